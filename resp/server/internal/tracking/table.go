package tracking

import (
	"slices"
	"strings"
	"sync"
	"sync/atomic"
)

// Notify tells a client, or the one that it redirects to, to forget keys, or
// everything if keys is nil. It must not block or call the Table.
type Notify func(client uint64, options *Options, keys []string)

// Table maps keys to the clients that have read them. As in Redis it ignores
// databases. It is safe for concurrent use.
type Table struct {
	notify Notify
	inUse  atomic.Bool // spares writes the lock while nobody tracks

	mu        sync.Mutex
	clients   map[uint64]*Options
	broadcast map[uint64]*Options
	readers   map[string][]uint64 // sorted; may name clients that have gone
	items     int                 // the total length of readers
	changed   map[uint64][]string // what each broadcast client has yet to be told
}

// New returns an empty table.
func New(notify Notify) *Table {
	return &Table{
		notify:    notify,
		clients:   map[uint64]*Options{},
		broadcast: map[uint64]*Options{},
		readers:   map[string][]uint64{},
		changed:   map[uint64][]string{},
	}
}

// Set turns tracking on for a client, or off if options is nil.
func (t *Table) Set(client uint64, options *Options) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if options == nil {
		delete(t.clients, client)
		delete(t.broadcast, client)
		delete(t.changed, client)
	} else {
		t.clients[client] = options
		if options.Broadcast {
			t.broadcast[client] = options
		}
	}
	if len(t.clients) == 0 && len(t.readers) > 0 {
		t.readers, t.items = map[string][]uint64{}, 0
	}
	t.inUse.Store(len(t.clients) > 0)
}

// Remember notes that a client has read key. To stay within maxKeys, unless that
// is 0, it invalidates other keys.
func (t *Table) Remember(client uint64, key []byte, maxKeys int) {
	t.mu.Lock()
	defer t.mu.Unlock()
	readers := t.readers[string(key)]
	if len(readers) > 2*len(t.clients) {
		readers = slices.DeleteFunc(readers, func(id uint64) bool { return t.clients[id] == nil })
	} else if _, known := slices.BinarySearch(readers, client); known {
		return
	}
	if place, known := slices.BinarySearch(readers, client); !known {
		readers = slices.Insert(readers, place, client)
	}
	t.items += len(readers) - len(t.readers[string(key)])
	t.readers[string(key)] = readers
	if maxKeys > 0 && len(t.readers) > maxKeys {
		t.evict(min(len(t.readers)-maxKeys, maxEvictions), key)
	}
}

// maxEvictions bounds the keys dropped for one read, so that a lowered limit is
// reached gradually and stalls nobody.
const maxEvictions = 100

// Trim invalidates keys until at most maxKeys are left, unless that is 0.
func (t *Table) Trim(maxKeys int) {
	for excess := maxKeys; excess > 0; {
		t.mu.Lock()
		if excess = len(t.readers) - maxKeys; excess > 0 {
			t.evict(min(excess, maxEvictions), nil)
		}
		t.mu.Unlock()
	}
}

func (t *Table) evict(count int, spared []byte) {
	for key := range t.readers {
		if key != string(spared) {
			t.forget(key, 0)
			if count--; count == 0 {
				return
			}
		}
	}
}

// Invalidate reports a change of key by writer, which is 0 unless it is a client of
// this node. Broadcast clients hear of it at the next Broadcast.
func (t *Table) Invalidate(key []byte, writer uint64) {
	if !t.inUse.Load() {
		return
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	for client, options := range t.broadcast {
		if options.covers(key) && (!options.NoLoop || client != writer) {
			t.changed[client] = append(t.changed[client], string(key))
		}
	}
	if _, tracked := t.readers[string(key)]; tracked {
		t.forget(string(key), writer)
	}
}

// InvalidateFor tells one client that a key may have changed.
func (t *Table) InvalidateFor(client uint64, key []byte) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if options := t.clients[client]; options != nil {
		t.notify(client, options, []string{string(key)})
	}
}

// Broadcast tells each broadcast client of the keys that have changed, in one message for each prefix.
func (t *Table) Broadcast() {
	if !t.inUse.Load() {
		return
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	for client, keys := range t.changed {
		slices.Sort(keys)
		keys = slices.Compact(keys)
		options := t.broadcast[client]
		for _, prefix := range options.Prefixes { // they too are sorted, and only "" overlaps others
			count := 0
			for count < len(keys) && strings.HasPrefix(keys[count], prefix) {
				count++
			}
			if count > 0 {
				t.notify(client, options, keys[:count])
			}
			keys = keys[count:]
		}
	}
	clear(t.changed)
}

func (t *Table) forget(key string, writer uint64) {
	for _, client := range t.readers[key] {
		options := t.clients[client]
		if options != nil && !options.Broadcast && (!options.NoLoop || client != writer) {
			t.notify(client, options, []string{key})
		}
	}
	t.items -= len(t.readers[key])
	delete(t.readers, key)
}

// InvalidateAll tells every client to empty its cache.
func (t *Table) InvalidateAll() {
	t.mu.Lock()
	defer t.mu.Unlock()
	for client, options := range t.clients {
		t.notify(client, options, nil)
	}
	t.readers, t.items = map[string][]uint64{}, 0
}

// Size is what a Table holds. An item is one client's interest in one key.
type Size struct{ Clients, Keys, Items, Prefixes int }

// Size returns the present figures.
func (t *Table) Size() Size {
	t.mu.Lock()
	defer t.mu.Unlock()
	prefixes := map[string]bool{}
	for _, options := range t.broadcast {
		for _, prefix := range options.Prefixes {
			prefixes[prefix] = true
		}
	}
	return Size{Clients: len(t.clients), Keys: len(t.readers), Items: t.items, Prefixes: len(prefixes)}
}
