package fsmtest

import (
	"github.com/holdfast-kv/holdfast/fsm"
	"github.com/holdfast-kv/holdfast/internal/base/dataset"
	"github.com/holdfast-kv/holdfast/internal/base/effect"
)

// CheckRoutes fails the test unless every other route to the node's state leads
// to its digest.
func (n *Node) CheckRoutes() {
	n.t.Helper()
	want := n.Freeze().Digest()
	for route, load := range map[string]func(effect.Loader) error{
		"following the log":     func(effect.Loader) error { return nil },
		"replaying the effects": n.Effects.Replay,
		"loading whole keys":    LoadKeys(n.Freeze()),
		"loading a rewrite":     loadRewrite(n.Freeze()),
	} {
		m := NewMachine(n.t)
		if err := m.Restore(load); err != nil {
			n.t.Errorf("%s: %v", route, err)
			continue
		}
		n.Feed(m)
		if m.Freeze().Digest() != want {
			n.t.Errorf("%s leads to another state:\n%s", route, Difference(n.Machine, m))
		}
	}
	if panics := n.Stats().Panics; panics > 0 {
		n.t.Errorf("%d commands panicked", panics)
	}
}

// LoadKeys returns a load of the view key by key, as from an RDB base.
func LoadKeys(view *fsm.View) func(effect.Loader) error {
	return func(into effect.Loader) error {
		defer into.Reached(view.Position())
		return view.Walk(into)
	}
}

// loadRewrite returns a load of the commands that a rewrite makes of the view.
func loadRewrite(view *fsm.View) func(effect.Loader) error {
	return func(into effect.Loader) error {
		defer into.Reached(view.Position())
		return view.Walk(rewriter{dataset.Commands(into.Command), into.Note})
	}
}

type rewriter struct {
	*dataset.CommandEncoder
	note func([]byte) error
}

func (r rewriter) Note(note []byte) error { return r.note(note) }
