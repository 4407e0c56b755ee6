package keyspace

import (
	"errors"

	"github.com/holdfast-kv/holdfast/fsm/internal/table"
	"github.com/holdfast-kv/holdfast/internal/base/dataset"
)

// ErrViewSpent is returned by Walk on a view that was already walked or released.
var ErrViewSpent = errors.New("keyspace: the frozen view was already walked or released")

// Frozen is the keyspace as it was at one moment. It is used by one goroutine at
// a time, without the keyspace's lock.
type Frozen struct {
	// space is nil once the view is released.
	space *Keyspace
	dbs   []*table.Table[Object]
	timed bool
}

// HasFieldDeadlines reports whether any field of a hash has a deadline.
func (f *Frozen) HasFieldDeadlines() bool { return f.timed }

// Freeze returns a view of the present contents, in constant time. Several may
// be open at once. Each must be walked or released. Objects that Mutable has
// returned so far must not be written again.
func (k *Keyspace) Freeze() *Frozen {
	_, timed := k.NextFieldDeadline()
	return &Frozen{space: k, dbs: k.share(), timed: timed}
}

// share opens a view, and returns the tables as they are. The keyspace goes on with twins.
func (k *Keyspace) share() (tables []*table.Table[Object]) {
	if k.writes.log != nil {
		panic("keyspace: a view within a savepoint")
	}
	k.writes.settle()
	tables = make([]*table.Table[Object], len(k.dbs))
	for i := range k.dbs {
		db := &k.dbs[i]
		tables[i], db.keys, db.owner = db.keys, db.keys.Fork(), nil
		db.keys.KeepUses(k.freshUse)
	}
	k.epoch++
	k.copied = 0
	k.views.Add(1)
	return tables
}

// Fork returns a private copy in constant time, which another goroutine may read and
// write while this keyspace goes on. It must be released. Objects that Mutable has
// returned so far must not be written again.
func (k *Keyspace) Fork() *Keyspace {
	tables := k.share()
	fork := &Keyspace{dbs: make([]DB, len(tables), Databases), seed: k.seed, epoch: k.epoch, views: k.views, isFork: true, writes: k.writes}
	for i, keys := range tables {
		db := &k.dbs[i]
		fork.dbs[i] = DB{space: fork, index: i, contents: contents{keys.Fork(), db.deadlines.fork(), db.fieldDeadlines.fork()}}
	}
	return fork
}

// Release gives up a fork, if that has not been done. Nothing from it may be read afterwards.
func (k *Keyspace) Release() {
	if k.isFork {
		k.isFork, k.dbs = false, nil
		k.views.Add(-1)
	}
}

// Walk gives the visitor every key, by database and in the order of SCAN, and
// releases the view. It lets go of keys as it passes them, so it works only once.
func (f *Frozen) Walk(visitor dataset.Visitor) error {
	if f.space == nil {
		return ErrViewSpent
	}
	defer f.Release()
	for db, keys := range f.dbs {
		for it := range keys.Drain() {
			key := dataset.Key{DB: db, Name: it.Key, Deadline: it.Tag, Value: entryOf(&it).Export()}
			if err := visitor.Key(key); err != nil {
				return err
			}
		}
	}
	return nil
}

// Release gives the view up, if Walk has not. Nothing from it may be read afterwards.
func (f *Frozen) Release() {
	if f.space != nil {
		f.space.views.Add(-1)
		*f = Frozen{}
	}
}
