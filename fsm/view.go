package fsm

import (
	"github.com/holdfast-kv/holdfast/fsm/internal/engine"
	"github.com/holdfast-kv/holdfast/internal/base/dataset"
	"github.com/holdfast-kv/holdfast/internal/base/effect"
)

// View is the whole state after one entry. One goroutine may read it while the
// machine goes on. It is used up by one of Walk, Digest and Release.
type View struct {
	position effect.Position
	frozen   *engine.Frozen
}

// Freeze returns a view, in time that does not depend on the amount of data.
// Until it is used up, writes copy the parts that they share with it.
func (m *Machine) Freeze() *View {
	m.mu.Lock()
	defer m.mu.Unlock()
	return &View{position: m.engine.Position(), frozen: m.engine.Freeze()}
}

// Position returns where the state stood.
func (v *View) Position() effect.Position { return v.position }

// Walk feeds the state to a visitor, keys past their deadlines included: those
// go only through the log.
func (v *View) Walk(visitor dataset.Visitor) error { return v.frozen.Walk(visitor) }

// Release gives the view up. It does nothing to one that is used up.
func (v *View) Release() { v.frozen.Release() }

// Digest sums up all the replicated state and its order. Nodes agree on it at
// each index, by whatever route they came there. It panics if the view is used up.
func (v *View) Digest() [16]byte {
	d := newDigest()
	d.numbers(uint64(v.position.Time), uint64(v.position.Offset), uint64(v.position.DB))
	if err := v.Walk(d); err != nil {
		panic(err)
	}
	return d.hash.Sum128().Bytes()
}
