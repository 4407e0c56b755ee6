// Package session is a Redis client's connection, from the listener to the bytes of its
// replies. It knows no store and no cluster, so a node, a Sentinel and a proxy share it.
//
// An Acceptor listens on TCP, TLS or a Unix socket, and gives each connection a goroutine.
// That goroutine makes a Session, adds it to a Registry, and then works in rounds:
//
//	for !s.Closing && s.Read() {
//		// Take commands from s.Input, and write their replies to s.Out.
//		s.Flush()
//	}
//	s.End(func() { registry.Remove(s) })
//
// An idle session costs that goroutine and its buffers, which start at 1 KiB and keep
// at most 256 KiB each. Writing needs a second goroutine only while the client is behind.
package session
