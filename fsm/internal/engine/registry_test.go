package engine_test

import (
	"maps"
	"testing"

	"github.com/holdfast-kv/holdfast/fsm/internal/engine"
	"github.com/holdfast-kv/holdfast/internal/base/effect"
)

func setOrDelete(c *engine.Call) error {
	if rows := c.Registry(engine.Bookmarks); len(c.Args) == 3 {
		rows.Set(string(c.Args[1]), string(c.Args[2]))
	} else {
		rows.Delete(string(c.Args[1]))
	}
	c.Reply.OK()
	return nil
}

func TestRegistryTravelsByNotes(t *testing.T) {
	r := newRig(t, setOrDelete, nil)
	r.expect("TRY a 1 ; TRY b 2 ; TRY a 3 ; TRY b ; TRY c 4", "+OK ; +OK ; +OK ; +OK ; +OK", "")
	frozen, recorded := r.Freeze(), r.effects
	r.expect("TRY a later", "+OK", "")

	for route, load := range map[string]func(effect.Loader) error{
		"replay": recorded.Replay,
		"view":   func(into effect.Loader) error { return frozen.Walk(into) },
	} {
		loaded := newRig(t, nil, nil)
		err := load(loaded.Loader())
		if rows := maps.Collect(loaded.Registry(engine.Bookmarks).All()); err != nil || !maps.Equal(rows, map[string]string{"a": "3", "c": "4"}) {
			t.Errorf("the %s gave %v, %v", route, rows, err)
		}
	}
}

func TestDeriveRebuildsOnlyAfterAChange(t *testing.T) {
	r, builds := newRig(t, setOrDelete, nil), 0
	for _, step := range []struct {
		request string
		builds  int
	}{{"TRY a 1", 1}, {"TRY a 1", 1}, {"TRY missing", 1}, {"TRY a 2", 2}, {"TRY a", 3}} {
		r.expect(step.request, "+OK", "")
		engine.Derive(r.Registry(engine.Bookmarks), func(*engine.Registry) *int { builds++; return new(int) })
		if builds != step.builds {
			t.Errorf("%d builds after %s, want %d", builds, step.request, step.builds)
		}
	}
}

func TestLoaderRefusesNotesThatItCannotRead(t *testing.T) {
	for name, note := range map[string]string{
		"empty":                    "",
		"of a newer version":       "\x02\x07\x00\x01kv",
		"of an unknown kind":       "\x01\xff\x00\x01kv",
		"with an unknown action":   "\x01\x07\x02\x01kv",
		"with a key cut short":     "\x01\x07\x00\x09kv",
		"watching for nobody":      "\x01\x04\x00\x01k",
		"subscribing to no topic":  "\x01\x06\x00\x0b\x00\x0012345678\x09",
		"with a seed that is text": "\x01\x00\x00\x09hash-seedx",
	} {
		if newRig(t, nil, nil).Loader().Note([]byte(note)) == nil {
			t.Errorf("a note %s was accepted", name)
		}
	}
	if err := newRig(t, nil, nil).Loader().Note([]byte("\x01\x07\x00\x01kv")); err != nil {
		t.Errorf("a sound note was refused: %v", err)
	}
}
