package fsm_test

import (
	"errors"
	"strconv"
	"testing"

	"github.com/holdfast-kv/holdfast/fsm"
	"github.com/holdfast-kv/holdfast/fsm/internal/fsmtest"
	"github.com/holdfast-kv/holdfast/internal/base/effect"
	"github.com/holdfast-kv/holdfast/internal/base/level"
)

func TestDigestTellsStatesApart(t *testing.T) {
	// All are loaded at one position, so that only the contents can differ.
	states := [][]string{
		{},
		{"SET a bc"}, {"SET ab c"}, {"SET a bd"}, {"SELECT 1", "SET a bc"}, {"SET a bc PX 5"}, {"SET a bc PX 6"},
		{"RPUSH a x y"}, {"RPUSH a y x"}, {"RPUSH a xy"}, {"SADD a x y"}, {"SADD a y x"},
		{"HSET a x y"}, {"HSET a x z"}, {"ZADD a 1 x"}, {"ZADD a 2 x"},
		{"WATCH a"}, {"WATCH a", "SET a 1", "DEL a"}, {"SUBSCRIBE a"}, {"PSUBSCRIBE a"},
		{fsm.SetSettings + " maxmemory 1"}, {fsm.ConfigureSettings + " maxmemory 1"},
	}
	seen := map[[16]byte][]string{}
	for _, commands := range states {
		n := fsmtest.NewNode(t, 1)
		n.Write(request(commands...))
		view := n.Freeze()
		if err := n.Restore(func(into effect.Loader) error { return view.Walk(into) }); err != nil {
			t.Fatal(err)
		}
		digest := n.Freeze().Digest()
		if other, taken := seen[digest]; taken {
			t.Errorf("%q and %q have one digest", other, commands)
		}
		seen[digest] = commands
	}
}

func TestViewStandsStillWhileEntriesApply(t *testing.T) {
	n, w := fsmtest.NewNode(t, 1), newWorkload(1, nil)
	for range 10 {
		want, view := n.Freeze().Digest(), n.Freeze()
		n.Write(w.entry()...)
		got := make(chan [16]byte)
		go func() { got <- view.Digest() }()
		for range 30 {
			n.Write(w.entry()...)
		}
		if <-got != want {
			t.Fatalf("the view at %d changed", view.Position().Index)
		}
	}
}

// Redis's files hold no seed, so their keys are loaded before one is chosen.
func TestKeysLoadedBeforeTheSeedTakeItsOrder(t *testing.T) {
	var frames []byte
	for i := range 600 {
		frames = append(frames, request("SET "+strconv.Itoa(i)+" v", "SADD large "+strconv.Itoa(i)).Commands...)
	}
	direct, adopted := fsmtest.NewNode(t, 1), fsmtest.NewNode(t, 1)
	direct.Write(&fsm.Request{Commands: frames})
	err := adopted.Restore(func(into effect.Loader) (err error) {
		for args := range fsmtest.Commands(frames) {
			err = errors.Join(err, into.Command(args))
		}
		return err
	})
	if err != nil {
		t.Fatal(err)
	}
	adopted.EntryLevel = level.First // so that a read needs no entry
	unseeded := adopted.Call("KEYS", "*")
	adopted.Write()
	if adopted.Call("KEYS", "*") == unseeded {
		t.Error("the seed did not change the order")
	}
	for _, args := range [][]string{{"KEYS", "*"}, {"SMEMBERS", "large"}} {
		if adopted.Call(args...) != direct.Call(args...) {
			t.Errorf("%s has another order", args[0])
		}
	}
}
