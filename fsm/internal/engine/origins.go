package engine

import (
	"encoding/binary"
	"slices"
)

// Progress is how far a member's batches have been applied.
type Progress struct {
	// Start is the node's start number, and Seq its last batch since that start.
	Start, Seq uint64
}

// Progress returns a node's progress, if it is a member.
func (e *Engine) Progress(node string) (Progress, bool) {
	row, member := e.registries[origins].Get(node)
	var fields [16]byte
	copy(fields[:], row)
	return Progress{Start: binary.BigEndian.Uint64(fields[:]), Seq: binary.BigEndian.Uint64(fields[8:])}, member
}

// SetProgress records a node's progress.
func (e *Engine) SetProgress(node string, p Progress) {
	var fields [16]byte
	binary.BigEndian.PutUint64(fields[:], p.Start)
	binary.BigEndian.PutUint64(fields[8:], p.Seq)
	e.registries[origins].Set(node, string(fields[:]))
}

// Unused reports whether nothing was ever propagated, and no member has had a batch applied.
func (e *Engine) Unused() bool {
	for node := range e.registries[origins].All() {
		if progress, _ := e.Progress(node); progress.Start != 0 {
			return false
		}
	}
	return e.Position().Offset == 0 && e.registries[formerMembers].Len() == 0
}

// SetMembers gives each node a place in the table of origins, and retires the others.
func (e *Engine) SetMembers(nodes []string) {
	for _, node := range e.registries[origins].keysWithPrefix("") {
		if !slices.Contains(nodes, node) {
			e.ForgetClients(node)
			e.registries[origins].Delete(node)
			e.registries[ceilings].Delete(node)
			e.SetAbsent(node, false)
			e.recordRemoval(node)
		}
	}
	for _, node := range nodes {
		if _, member := e.Progress(node); !member {
			e.SetProgress(node, Progress{})
		}
	}
}

// MaxFormerMembers is how many removals are remembered.
const MaxFormerMembers = 1024

// WasRemoved reports whether a node is among the members that were removed last.
func (e *Engine) WasRemoved(node string) bool {
	_, removed := e.registries[formerMembers].Get(node)
	return removed
}

func (e *Engine) recordRemoval(node string) {
	removals := &e.registries[formerMembers]
	oldest, oldestIndex := node, string(binary.BigEndian.AppendUint64(nil, e.Position().Index))
	if removals.Set(oldest, oldestIndex); removals.Len() <= MaxFormerMembers {
		return
	}
	for former, index := range removals.All() {
		if index < oldestIndex {
			oldest, oldestIndex = former, index
		}
	}
	removals.Delete(oldest)
}

// ForgetClients drops the watches and subscriptions of all of a node's clients.
func (e *Engine) ForgetClients(node string) { e.forget(string(appendNode(nil, node))) }

// ForgetClient drops the client's watches and subscriptions.
func (c *Call) ForgetClient() {
	c.engine.forget(string(c.session.client()))
	c.reportSubscriptions()
}

func (e *Engine) forget(prefix string) {
	e.watches.forget(prefix)
	e.subscriptions.rows.deletePrefix(prefix)
}

// clientKey names a client across the cluster: its node's ID behind a length,
// then its number. Rows about a client begin with it, so those of one client,
// and those of one node, lie together.
type clientKey string

const (
	nodeLenBytes  = 2
	clientIDBytes = 8
)

func appendNode(dst []byte, node string) []byte {
	return append(binary.BigEndian.AppendUint16(dst, uint16(len(node))), node...)
}

func (s *Session) client() clientKey {
	return clientKey(binary.BigEndian.AppendUint64(appendNode(nil, s.Node), s.Client))
}

// cutClient splits a row's key into its client and the rest.
func cutClient(row string) (clientKey, string) {
	end := clientKeyLen(row)
	return clientKey(row[:end]), row[end:]
}

func (k clientKey) node() string { return string(k[nodeLenBytes : len(k)-clientIDBytes]) }

func (k clientKey) id() uint64 { return binary.BigEndian.Uint64([]byte(k[len(k)-clientIDBytes:])) }

// isClientRow reports whether row holds a client, then a byte that is below limit.
func isClientRow(row string, limit int) bool {
	if len(row) < nodeLenBytes {
		return false
	}
	end := clientKeyLen(row)
	return end < len(row) && int(row[end]) < limit
}

func clientKeyLen(row string) int {
	return nodeLenBytes + int(binary.BigEndian.Uint16([]byte(row[:nodeLenBytes]))) + clientIDBytes
}
