package cluster

import (
	"context"
	"encoding/binary"
	"fmt"
	"io"
	"net"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"testing"

	"golang.org/x/net/dns/dnsmessage"

	"github.com/holdfast-kv/holdfast/internal/testkit/expect"
)

// names answers this process's DNS queries, so that none leaves it.
var names nameServer

func TestMain(m *testing.M) {
	net.DefaultResolver = &net.Resolver{PreferGo: true, Dial: names.dial}
	m.Run()
}

type nameServer struct {
	mu      sync.Mutex
	records map[string]netip.Addr
	asked   map[string]int
}

// publish replaces the records, and starts the count of queries afresh.
func (s *nameServer) publish(hosts []string, addresses []netip.Addr) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.records, s.asked = map[string]netip.Addr{}, map[string]int{}
	for i, address := range addresses {
		s.records[hosts[i]] = address
	}
}

func (s *nameServer) queries(host string) int {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.asked[host]
}

func (s *nameServer) dial(context.Context, string, string) (net.Conn, error) {
	client, server := net.Pipe()
	go func() {
		defer server.Close()
		_ = s.serve(server) // the resolver reports a failed exchange
	}()
	return client, nil
}

// serve answers one query, framed as over TCP.
func (s *nameServer) serve(conn net.Conn) error {
	var length uint16
	if err := binary.Read(conn, binary.BigEndian, &length); err != nil {
		return err
	}
	query, err := io.ReadAll(io.LimitReader(conn, int64(length)))
	if err != nil {
		return err
	}
	var message dnsmessage.Message
	if err := message.Unpack(query); err != nil {
		return err
	}
	s.answer(&message)
	reply, err := message.Pack()
	if err != nil {
		return err
	}
	_, err = conn.Write(append(binary.BigEndian.AppendUint16(nil, uint16(len(reply))), reply...))
	return err
}

func (s *nameServer) answer(m *dnsmessage.Message) {
	s.mu.Lock()
	defer s.mu.Unlock()
	question := m.Questions[0]
	host := strings.TrimSuffix(question.Name.String(), ".")
	address, known := s.records[host]
	m.Response, m.Authoritative = true, true
	if !known {
		m.RCode = dnsmessage.RCodeNameError
	}
	if question.Type != dnsmessage.TypeA {
		return
	}
	s.asked[host]++
	if known {
		m.Answers = []dnsmessage.Resource{{
			Header: dnsmessage.ResourceHeader{Name: question.Name, Class: question.Class},
			Body:   &dnsmessage.AResource{A: address.As4()},
		}}
	}
}

// As in Kubernetes, nodes know each other by names that follow their addresses with a delay.
func TestNamesResolveLate(t *testing.T) {
	t.Parallel()
	nodes := newTestNodes(t, 3)
	hosts := []string{"n1.holdfast.test", "n2.holdfast.test", "n3.holdfast.test"}
	var addresses []netip.Addr
	for i, n := range nodes {
		addresses = append(addresses, netip.MustParseAddr(*n.flag("--bind")))
		*n.flag("--join") = strings.Join(hosts, ":16379,") + ":16379"
		n.flags = append(n.flags, "--advertise-host", hosts[i])
	}
	startBeforeTheNamesAreRight := func() {
		for i, n := range nodes {
			*n.flag("--bind") = addresses[i].String()
			n.launch()
		}
		for _, host := range hosts {
			expect.Eventually(t, host+" has been tried again and again", func() bool { return names.queries(host) >= 3*len(nodes) })
		}
		names.publish(hosts, addresses)
	}

	names.publish(hosts, nil)
	startBeforeTheNamesAreRight()
	for i, n := range nodes {
		expect.Equal(t, "INCR in the new cluster", n.mustWrite("INCR", "n"), fmt.Sprint(":", i+1))
	}

	for _, n := range nodes {
		expect.NoError(t, n.stop())
	}
	names.publish(hosts, addresses)
	addresses = slices.Concat(addresses[1:], addresses[:1]) // so each name leads to the wrong node
	startBeforeTheNamesAreRight()
	for i, n := range nodes {
		expect.Equal(t, "INCR after the move", n.mustWrite("INCR", "n"), fmt.Sprint(":", len(nodes)+i+1))
	}
	mustAgree(t, nodes[0], len(nodes))
}
