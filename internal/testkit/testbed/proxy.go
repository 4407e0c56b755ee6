package testbed

import (
	"bytes"
	"context"
	"errors"
	"net"
	"net/netip"
	"time"
)

const (
	// chunkBytes holds the largest datagram.
	chunkBytes = 64 << 10
	// windowChunks bounds what is in flight in one direction of a stream.
	// Beyond it the sender blocks, as it would on a full TCP window.
	windowChunks = 64
)

// A proxy stands in front of one node's peer port. It passes traffic on from the
// sender's proxy, so that nodes see only each other's advertised addresses.
type proxy struct {
	network   *Network
	node      *Node
	front     netip.AddrPort // where peers send
	back      netip.AddrPort // where the node listens
	datagrams *net.UDPConn
}

func (w *Network) attach(n *Node) error {
	p := &proxy{
		network: w, node: n,
		front: netip.MustParseAddrPort(n.PeerAddr()),
		back:  netip.MustParseAddrPort(hostPort(n.Host, PeerPort)),
	}
	streams, err := net.ListenTCP("tcp", net.TCPAddrFromAddrPort(p.front))
	if err != nil {
		return err
	}
	if p.datagrams, err = net.ListenUDP("udp", net.UDPAddrFromAddrPort(p.front)); err != nil {
		return errors.Join(err, streams.Close())
	}
	context.AfterFunc(w.ctx, func() {
		streams.Close()
		p.datagrams.Close()
	})
	w.update(func() { w.proxies[p.back.Addr()] = p })
	w.workers.Go(p.relayDatagrams)
	w.workers.Go(func() {
		for {
			conn, err := streams.AcceptTCP()
			if err != nil {
				return
			}
			w.workers.Go(func() { p.relayStream(conn) })
		}
	})
	return nil
}

func (p *proxy) relayDatagrams() {
	buffer := make([]byte, chunkBytes)
	for {
		n, source, err := p.datagrams.ReadFromUDPAddrPort(buffer)
		if err != nil {
			return
		}
		sender := p.network.sender(source)
		if sender == nil {
			continue
		}
		if state, _ := p.network.link(route{sender.node, p.node}); !state.cut {
			datagram := bytes.Clone(buffer[:n])
			p.network.overhear(datagram)
			time.AfterFunc(state.delay, func() {
				_, _ = sender.datagrams.WriteToUDPAddrPort(datagram, p.back) // datagrams may be lost
			})
		}
	}
}

func (p *proxy) relayStream(in *net.TCPConn) {
	defer in.Close()
	w := p.network
	sender := w.sender(in.RemoteAddr().(*net.TCPAddr).AddrPort())
	if sender == nil || !w.admit(in, route{sender.node, p.node}) {
		return
	}
	defer w.forget(in)
	if !w.await(route{sender.node, p.node}, time.Now()) {
		return
	}
	out, err := new(net.Dialer).DialTCP(w.ctx, "tcp", netip.AddrPortFrom(sender.front.Addr(), 0), p.back)
	if err != nil {
		return
	}
	defer out.Close()
	defer context.AfterFunc(w.ctx, func() {
		in.Close()
		out.Close()
	})()

	replied := make(chan struct{})
	go func() {
		w.pump(in, out, route{p.node, sender.node})
		close(replied)
	}()
	w.pump(out, in, route{sender.node, p.node})
	<-replied
}

// pump copies one direction of a stream. The stream's end crosses the link like
// any byte, so a node cannot see through a cut that its peer has died.
func (w *Network) pump(dst, src *net.TCPConn, r route) {
	type chunk struct {
		data []byte
		sent time.Time
	}
	window := make(chan chunk, windowChunks)
	go func() {
		defer close(window)
		buffer := make([]byte, chunkBytes)
		for {
			n, err := src.Read(buffer)
			w.overhear(buffer[:n])
			window <- chunk{bytes.Clone(buffer[:n]), time.Now()}
			if err != nil {
				return
			}
		}
	}()
	for c := range window {
		if !w.await(r, c.sent) {
			continue // src is being closed too
		}
		if _, err := dst.Write(c.data); err != nil {
			_ = src.CloseRead() // ends the reader; what dst sent may still be on its way
		}
	}
	_ = dst.CloseWrite() // dst may be gone already
}
