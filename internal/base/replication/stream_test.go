package replication

import (
	"bytes"
	"errors"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/holdfast-kv/holdfast/fsm"
	"github.com/holdfast-kv/holdfast/internal/base/config"
	"github.com/holdfast-kv/holdfast/internal/base/effect"
)

func TestBacklogKeepsExactlyTheLatestBytes(t *testing.T) {
	source := rand.NewChaCha8([32]byte{})
	random := rand.New(source)
	var b backlog
	var all []byte
	var kept int64
	for range 500 {
		data, limit := make([]byte, random.IntN(5)*blockBytes/2+random.IntN(2)), 1+random.Int64N(4*blockBytes)
		_, _ = source.Read(data)
		b.add(data, limit)
		all, kept = append(all, data...), min(kept+int64(len(data)), limit)
		end := int64(len(all))
		if !b.reaches(end-kept) || !b.reaches(end) || b.reaches(end-kept-1) || b.reaches(end+1) {
			t.Fatalf("it holds %d to %d, want the last %d of %d", b.start, b.end, kept, end)
		}
		for _, from := range []int64{end - kept, end - random.Int64N(kept+1), end} {
			var got []byte
			if b.replay(from, func(piece []byte) { got = append(got, piece...) }); !bytes.Equal(got, all[from:]) {
				t.Fatalf("the replay from %d to %d is wrong", from, end)
			}
		}
		if held := int64(len(b.blocks)) * blockBytes; held > kept+2*blockBytes {
			t.Fatalf("it takes %d bytes for %d", held, kept)
		}
	}
}

type recorder struct {
	pushed  string
	dropped error
}

func (r *recorder) Push(data []byte) bool {
	r.pushed += string(data)
	return true
}

func (r *recorder) Drop(reason error) { r.dropped = reason }

func newTestStream() (*Stream, *fsm.Machine) {
	return NewStream(config.NewStore(config.Default())), fsm.New(fsm.Options{})
}

func record(end int64, commands string) *effect.Record {
	return &effect.Record{Position: effect.Position{Offset: end}, Commands: []byte(commands)}
}

func TestGapDropsReplicasAndBacklog(t *testing.T) {
	s, machine := newTestStream()
	s.Append(record(4, "abcd"))
	var link recorder
	if s.Continue(machine, Hello{}, &link, false, 2) != nil || s.Continue(machine, Hello{}, &link, true, 5) != nil {
		t.Error("a replica of another stream, or one that is ahead, continued")
	}
	s.Continue(machine, Hello{}, &link, true, 2)
	s.Append(record(6, "ef"))
	s.Append(record(20, "yz"))
	if link.pushed != "cdef" || !errors.Is(link.dropped, ErrGap) {
		t.Errorf("the replica got %+v", link)
	}
	if s.Continue(machine, Hello{}, &link, true, 6) != nil {
		t.Error("a replica continued across the gap")
	}
}

func TestReplicaContinuesFromWhereALoadEnded(t *testing.T) {
	s, machine := newTestStream()
	if err := machine.Restore(func(l effect.Loader) error { l.Reached(effect.Position{Offset: 100}); return nil }); err != nil {
		t.Fatal(err)
	}
	if s.Continue(machine, Hello{}, &recorder{}, true, 99) != nil || s.Continue(machine, Hello{}, &recorder{}, true, 100) == nil {
		t.Errorf("the stream is %+v, want an empty backlog at 100", s.Status(machine))
	}
}

func TestFullSyncsAreLimited(t *testing.T) {
	s, machine := newTestStream()
	var last *Replica
	for range MaxSnapshots {
		replica, view, err := s.Begin(func() View { return machine.Freeze() }, Hello{}, &recorder{})
		if err != nil {
			t.Fatal(err)
		}
		view.Release()
		last = replica
	}
	if _, _, err := s.Begin(func() View { return machine.Freeze() }, Hello{}, &recorder{}); !errors.Is(err, ErrBusy) {
		t.Errorf("one more gives %v", err)
	}
	last.Heard(0)
	if _, _, err := s.Begin(func() View { return machine.Freeze() }, Hello{}, &recorder{}); err != nil {
		t.Errorf("after one has finished, another gives %v", err)
	}
}

func TestKeepAlivesNeedAReplicaAndSilence(t *testing.T) {
	s, machine := newTestStream()
	start := time.Now()
	expect := func(second time.Duration, want bool) {
		t.Helper()
		if got := s.Tick(start.Add(second * time.Second)); got != want {
			t.Errorf("at second %d, keepAlive is %t", second, got)
		}
	}
	expect(-20, false)
	expect(0, false)
	var link recorder
	s.Continue(machine, Hello{}, &link, true, 0)
	expect(9, false)
	expect(10, true)
	expect(11, false)
	s.Append(record(1, "x"))
	expect(20, false)
	expect(30, true)
	if expect(600, false); !errors.Is(link.dropped, ErrTimeout) {
		t.Errorf("a silent replica was dropped with %v", link.dropped)
	}
}
