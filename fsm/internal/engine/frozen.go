package engine

import (
	"github.com/tidwall/btree"

	"github.com/holdfast-kv/holdfast/fsm/internal/keyspace"
	"github.com/holdfast-kv/holdfast/internal/base/dataset"
)

// Frozen is the whole state as it was at one moment. It may be read while the
// engine goes on.
type Frozen struct {
	registries [kindCount]*btree.Map[string, string]
	keys       *keyspace.Frozen
}

// Freeze returns a view of the state, in constant time.
func (e *Engine) Freeze() *Frozen {
	frozen := &Frozen{keys: e.keys.Freeze()}
	for kind := range e.registries {
		frozen.registries[kind] = e.registries[kind].rows.Copy()
	}
	return frozen
}

// Walk gives the visitor notes, libraries and keys, and releases the view.
func (f *Frozen) Walk(visitor dataset.Visitor) (err error) {
	defer f.Release()
	if f.keys.HasFieldDeadlines() {
		dataset.AnnounceFieldDeadlines(visitor)
	}
	var encoded []byte
	for kind := range kindCount {
		if kind == Libraries || err != nil {
			continue
		}
		f.registries[kind].Scan(func(key, value string) bool {
			encoded = note{kind: kind, key: key, value: value}.append(encoded[:0])
			err = visitor.Note(encoded)
			return err == nil
		})
	}
	if err != nil {
		return err
	}
	for _, source := range f.registries[Libraries].Values() {
		if err := visitor.Library([]byte(source)); err != nil {
			return err
		}
	}
	return f.keys.Walk(visitor)
}

// Release gives the view up, if Walk has not.
func (f *Frozen) Release() { f.keys.Release() }
