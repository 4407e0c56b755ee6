package transport

import (
	"context"
	"net"
	"sync"
)

// An Answer is what a handshake told of the node at an address.
type Answer struct {
	Address string
	// NodeID is empty if no node that shares the secret answered.
	NodeID    string
	ClusterID string
	// Note is from the node's Options.Note.
	Note string
}

// Probe asks who listens at each address that host:port resolves to. Unlike gossip, it
// hears from nodes of other clusters, and tells only of this moment. It returns nothing
// if the name does not resolve.
func (t *Transport) Probe(ctx context.Context, target string) []Answer {
	ctx, cancel := context.WithTimeout(ctx, t.timeout)
	defer cancel()
	addresses, _ := resolve(ctx, target) // gossip reports the error
	answers := make([]Answer, len(addresses))
	var probes sync.WaitGroup
	for i, address := range addresses {
		probes.Go(func() {
			l, theirs, err := t.dialAndGreet(ctx, address, t.hello(serviceGossip, ""))
			if err == nil {
				l.Close()
			}
			answers[i] = Answer{address, theirs.Source, theirs.Cluster, theirs.Note}
		})
	}
	probes.Wait()
	return answers
}

// Callers returns the addresses of the nodes of other clusters that have dialled this
// one with a note.
func (t *Transport) Callers() (addresses []string) {
	for _, entry := range t.callers.all() {
		addresses = append(addresses, entry.address)
	}
	return addresses
}

// resolve stands in for memberlist's own lookup, which cannot be cancelled.
func resolve(ctx context.Context, target string) ([]string, error) {
	host, port, err := net.SplitHostPort(target)
	if err != nil {
		return nil, err
	}
	addresses, err := net.DefaultResolver.LookupHost(ctx, host)
	for i, ip := range addresses {
		addresses[i] = net.JoinHostPort(ip, port)
	}
	return addresses, err
}
