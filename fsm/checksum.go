package fsm

// Checksum returns a running checksum of all that the entries so far have written. Nodes
// agree on it at each index, by whatever route they came there. Level 1 has none.
func (m *Machine) Checksum() (sum uint64, ok bool) {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.engine.Checksum()
}
