package stream

import (
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/holdfast-kv/holdfast/internal/base/dataset"
)

// A model is a stream with one group, as a map from what is described to its description.
type model map[string]string

func describe(s *Stream) model {
	m := model{}
	entries, _ := s.Range(ID{}, MaxID(), 0, false)
	for e := range entries {
		m[fmt.Sprint("entry ", e.ID)] = fmt.Sprintf("%s", e.AppendFields(nil))
	}
	g := s.Group([]byte("g"))
	for c := range g.Consumers() {
		m["consumer "+string(c.Name)] = fmt.Sprint(c.SeenTime, c.ActiveTime)
		for p := range g.HeldFrom(c, ID{}) {
			m[fmt.Sprint("held ", p.ID)] += string(c.Name)
		}
	}
	for p := range g.PendingFrom(ID{}) {
		m[fmt.Sprint("pending ", p.ID)] = fmt.Sprint(string(g.Holder(p)), p.DeliveryTime, p.DeliveryCount)
	}
	return m
}

func (m model) release(id string) {
	delete(m, "held "+id)
	delete(m, "pending "+id)
}

func TestStreamFollowsAModelWhileForksAreRead(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	var readers sync.WaitGroup
	defer readers.Wait()
	s, m := new(Stream), model{}
	s.CreateGroup([]byte("g"), ID{}, Unknown)
	for step := range int64(6000) {
		g, name := s.MutableGroup([]byte("g")), fmt.Sprint("c", random.IntN(20))
		id := ID{Ms: 1 + random.Uint64N(s.LastID().Ms+1)}
		switch op := random.IntN(100); {
		case op < 35:
			fields := [][]byte{[]byte(name), []byte(strings.Repeat("v", random.IntN(300))), nil, []byte("last")}
			s.Add(ID{Ms: s.LastID().Ms + 1}, fields)
			m[fmt.Sprint("entry ", s.LastID())] = fmt.Sprintf("%s", fields)
		case op < 45:
			s.Delete(id)
			delete(m, fmt.Sprint("entry ", id))
		case op < 48 && s.Len() > 0:
			delete(m, fmt.Sprint("entry ", s.FirstID()))
			s.Trim(1)
		case op < 85:
			g.Assign(id, g.PutConsumer([]byte(name), step, step-1), step+1, step+2)
			m["consumer "+name] = fmt.Sprint(step, step-1)
			m[fmt.Sprint("held ", id)], m[fmt.Sprint("pending ", id)] = name, fmt.Sprint(name, step+1, step+2)
		case op < 99:
			g.Acknowledge(id)
			m.release(fmt.Sprint(id))
		default:
			if c, found := g.Consumer([]byte(name)); found {
				g.DeleteConsumer(c)
			}
			delete(m, "consumer "+name)
			for what, holder := range m {
				if holder == name {
					m.release(strings.TrimPrefix(what, "held "))
				}
			}
		}
		if step%400 == 0 {
			frozen, then := s, maps.Clone(m)
			s = frozen.Fork().(*Stream)
			s.CreateGroup([]byte(name), id, 0)
			readers.Go(func() {
				rebuilt := Import(frozen.Export().(dataset.Stream))
				if !maps.Equal(describe(frozen), then) || !maps.Equal(describe(rebuilt), then) {
					t.Errorf("the stream frozen at step %d differs from the model", step)
				}
				if rebuilt.MemoryUsage() != frozen.MemoryUsage() || rebuilt.EntriesAdded() != frozen.EntriesAdded() {
					t.Errorf("the stream frozen at step %d can be told from its rebuilt copy", step)
				}
			})
		}
	}
}

func TestImportMendsWhatCommandsCouldNotBuild(t *testing.T) {
	s := Import(dataset.Stream{
		Entries: func(yield func(dataset.StreamID, [][]byte) bool) {
			for _, ms := range []uint64{0, 5, 3, 5} {
				yield(dataset.StreamID{Ms: ms}, make([][]byte, 2))
			}
			yield(dataset.StreamID{Ms: 6}, nil)
		},
		MaxDeletedID: dataset.StreamID{Ms: 9},
		EntriesAdded: math.MaxUint64,
		Groups: []dataset.Group{{
			EntriesRead: -7,
			Consumers:   make([]dataset.Consumer, 1),
			Pending:     []dataset.Pending{{}, {ID: dataset.StreamID{Ms: 5}, DeliveryTime: -1, DeliveryCount: math.MaxUint64}},
		}},
	})
	if s.Len() != 1 || s.LastID() != (ID{Ms: 9}) || s.EntriesAdded() != math.MaxInt64 {
		t.Errorf("got %d entries, last ID %v, %d added", s.Len(), s.LastID(), s.EntriesAdded())
	}
	g := s.Group(nil)
	want := []Pending{{ID: ID{Ms: 5}, DeliveryCount: math.MaxInt64, serial: 1}}
	if got := slices.Collect(g.PendingFrom(ID{})); g.EntriesRead() != Unknown || !slices.Equal(got, want) {
		t.Errorf("got %d read, pending %v", g.EntriesRead(), got)
	}
}

func BenchmarkAdd(b *testing.B) {
	s, fields := new(Stream), [][]byte{[]byte("payload"), make([]byte, 64)}
	for b.Loop() {
		s.Add(ID{Ms: s.LastID().Ms + 1}, fields)
		s.Trim(max(0, s.Len()-1_000_000))
	}
}
