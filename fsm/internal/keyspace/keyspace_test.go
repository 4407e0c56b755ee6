package keyspace

import (
	"bytes"
	"errors"
	"maps"
	"math"
	"math/rand/v2"
	"strconv"
	"sync"
	"testing"

	"github.com/holdfast-kv/holdfast/internal/base/dataset"
)

// counter is the least Object that shows whether a fork was made in time.
type counter struct {
	Object
	Tracked
	n int
}

func (c *counter) tracked() *Tracked     { return &c.Tracked }
func (c *counter) Type() Type            { return Hash }
func (c *counter) Len() int              { return 0 }
func (c *counter) Size() int64           { return 0 }
func (c *counter) Fork() Object          { return &counter{n: c.n} }
func (c *counter) Export() dataset.Value { return dataset.List{Len: c.n} }

type place struct {
	db  int
	key string
}

type held struct {
	text     string
	count    int // of a counter, or 0 for a string
	deadline int64
}

type model map[place]held

// keyVisitor is a dataset.Visitor that expects only keys.
type keyVisitor struct {
	dataset.Visitor
	visit func(dataset.Key) error
}

func (v keyVisitor) Key(key dataset.Key) error { return v.visit(key) }

func describe(value dataset.Value, deadline int64) held {
	text, _ := value.(dataset.String)
	list, _ := value.(dataset.List)
	return held{text: string(text), count: list.Len, deadline: deadline}
}

func checkView(t *testing.T, view *Frozen, want model) {
	got := model{}
	err := view.Walk(keyVisitor{visit: func(key dataset.Key) error {
		got[place{key.DB, string(key.Name)}] = describe(key.Value, key.Deadline)
		return nil
	}})
	if err != nil || !maps.Equal(got, want) {
		t.Errorf("a view of %d keys differs from the model of %d (%v)", len(got), len(want), err)
	}
}

// step makes one random write to both the keyspace and the model.
func (m model) step(k *Keyspace, random *rand.Rand) (touched place) {
	pick := func() place { return place{random.IntN(2), strconv.Itoa(random.IntN(40))} }
	at := pick()
	db, key := k.DB(at.db), []byte(at.key)
	old, exists := m[at]
	deadline := max(random.Int64N(40)-20, 0)
	text := bytes.Repeat([]byte{byte(random.Uint32())}, []int{0, 9, maxShortString, maxShortString + 1}[random.IntN(4)])

	switch op := random.IntN(100); {
	case op < 20:
		db.SetString(key, text, deadline)
		m[at] = held{text: string(text), deadline: deadline}
	case op < 30:
		db.SetObject(key, &counter{n: 1}, deadline)
		m[at] = held{count: 1, deadline: deadline}
	case op < 70 && old.count > 0:
		entry, _ := db.Get(key)
		db.Mutable(key, entry).(*counter).n++
		m[at] = held{count: old.count + 1, deadline: old.deadline}
	case op < 70:
		from := []int{len(old.text), random.IntN(len(old.text) + 50)}[random.IntN(2)]
		copy(db.EditString(key, from, from+len(text))[from:], text)
		edited := append([]byte(old.text), make([]byte, max(from+len(text)-len(old.text), 0))...)
		copy(edited[from:], text)
		m[at] = held{text: string(edited), deadline: old.deadline}
	case op < 80:
		if db.SetDeadline(key, deadline) {
			old.deadline = deadline
			m[at] = old
		}
	case op < 90:
		db.Delete(key)
		delete(m, at)
	case op < 99:
		to := pick()
		if db.Move(key, k.DB(to.db), []byte(to.key)); exists {
			delete(m, at)
			m[to] = old
		}
	case random.IntN(4) == 0:
		db.Flush()
		maps.DeleteFunc(m, func(p place, _ held) bool { return p.db == at.db })
	default:
		k.Swap(0, 1)
		before := maps.Clone(m)
		clear(m)
		for p, h := range before {
			m[place{1 - p.db, p.key}] = h
		}
	}
	return at
}

func TestKeyspaceAndItsViewsFollowTheModel(t *testing.T) {
	for seed := range uint64(4) {
		random := rand.New(rand.NewPCG(seed, 0))
		k, m := New(seed), model{}
		var readers sync.WaitGroup
		// A view waits here for the next, so that it meets writes however the
		// goroutines are scheduled.
		readWaiting := func() {}
		for range 8000 {
			at := m.step(k, random)
			entry, found := k.DB(at.db).Get([]byte(at.key))
			if want, exists := m[at]; found != exists || describe(entry.Export(), entry.Deadline) != want {
				t.Fatalf("seed %d: %v differs from the model", seed, at)
			}
			if random.IntN(100) > 0 {
				continue
			}
			readers.Go(readWaiting)
			readWaiting = func() {}
			if random.IntN(3) > 0 {
				view, want := k.Freeze(), maps.Clone(m)
				readWaiting = func() { checkView(t, view, want) }
			}
		}
		readers.Go(readWaiting)
		checkExpiries(t, k, m)
		readers.Wait()
	}
}

// checkExpiries deletes every key that has a deadline, through the index.
func checkExpiries(t *testing.T, k *Keyspace, m model) {
	var last int64
	for db, key, deadline, ok := k.NextExpiry(); ok; db, key, deadline, ok = k.NextExpiry() {
		next, _ := k.NextDeadline()
		at := place{db, string(key)}
		if deadline < last || deadline != next || deadline != m[at].deadline {
			t.Fatalf("%v expires at %d after %d; the model says %d", at, deadline, last, m[at].deadline)
		}
		k.DB(db).Delete(key)
		delete(m, at)
		last = deadline
	}
	for at, h := range m {
		if h.deadline != 0 || k.DB(at.db).Expiring() != 0 {
			t.Fatalf("%v is missing from the index", at)
		}
	}
}

func TestKeysWithEqualHashesAndDeadlinesAllExpire(t *testing.T) {
	k := New(1)
	seen, m := map[uint32]string{}, model{}
	for i := 0; len(m) == 0; i++ {
		key := strconv.Itoa(i)
		hash := k.DB(0).keys.Hash([]byte(key))
		if other, ok := seen[hash]; ok {
			m[place{0, key}], m[place{0, other}] = held{deadline: 5}, held{deadline: 5}
		}
		seen[hash] = key
	}
	for at := range m {
		k.DB(0).SetString([]byte(at.key), nil, 5)
	}
	checkExpiries(t, k, m)
}

func TestMeanDeadlineDoesNotOverflow(t *testing.T) {
	db := New(1).DB(0)
	for i := range int64(5) {
		db.SetString(strconv.AppendInt(nil, i, 10), nil, math.MaxInt64-2*i)
	}
	db.Delete([]byte("4"))
	if got := db.MeanDeadline(); got != math.MaxInt64-3 {
		t.Errorf("MeanDeadline = %d", got)
	}
}

func TestRandomIsFairAndIgnoresHistory(t *testing.T) {
	const keys, picksPerKey = 200, 200
	direct, shrunk := New(3).DB(0), New(3).DB(0)
	for i := range 3000 {
		shrunk.SetString([]byte(strconv.Itoa(i)), nil, 0)
	}
	for i := range 3000 {
		if key := []byte(strconv.Itoa(i)); i < keys {
			direct.SetString(key, nil, 0)
		} else {
			shrunk.Delete(key)
		}
	}
	first, second := rand.New(rand.NewPCG(1, 2)), rand.New(rand.NewPCG(1, 2))
	picks := map[string]int{}
	for range keys * picksPerKey {
		a, _, _ := direct.Random(first)
		if b, _, _ := shrunk.Random(second); !bytes.Equal(a, b) {
			t.Fatalf("equal databases picked %q and %q", a, b)
		}
		picks[string(a)]++
	}
	for i := range keys {
		if n := picks[strconv.Itoa(i)]; n < picksPerKey*2/3 || n > picksPerKey*4/3 {
			t.Errorf("key %d was picked %d times, want about %d", i, n, picksPerKey)
		}
	}
}

func TestLongStringIsCopiedOnlyWhenAViewCouldSeeTheEdit(t *testing.T) {
	const size = 1 << 20
	k, key := New(1), []byte("key")
	db := k.DB(0)
	db.SetString(key, make([]byte, size), 0)
	address := &db.EditString(key, 0, 1)[0]

	k.Freeze().Release()
	if &db.EditString(key, 0, 1)[0] != address {
		t.Error("an edit copied a string that no view shares")
	}
	view := k.Freeze()
	db.EditString(key, size, size+1)[size] = 1
	if copied := k.CopiedBytes(); copied >= size {
		t.Errorf("an append copied %d bytes", copied)
	}
	db.EditString(key, 0, 1)[0] = 1
	db.EditString(key, 1, 2)[1] = 1
	if copied := k.CopiedBytes(); copied < size || copied >= 2*size {
		t.Errorf("two edits copied %d bytes, want the string once", copied)
	}
	checkView(t, view, model{{0, "key"}: {text: string(make([]byte, size))}})
}

func TestWalkStopsAtAnErrorAndSpendsTheView(t *testing.T) {
	k := New(1)
	k.DB(0).SetString([]byte("key"), nil, 0)
	view, failure := k.Freeze(), errors.New("disk full")
	failing := keyVisitor{visit: func(dataset.Key) error { return failure }}
	if err := view.Walk(failing); !errors.Is(err, failure) {
		t.Errorf("first walk: %v", err)
	}
	if err := view.Walk(failing); !errors.Is(err, ErrViewSpent) {
		t.Errorf("second walk: %v", err)
	}
	if view.Release(); k.views.Load() != 0 {
		t.Errorf("%d views are open", k.views.Load())
	}
}
