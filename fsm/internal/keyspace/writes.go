package keyspace

import (
	"math"

	"github.com/zeebo/xxh3"

	"github.com/holdfast-kv/holdfast/fsm/internal/undo"
	"github.com/holdfast-kv/holdfast/internal/base/dataset"
)

// Verb names a kind of write in the hash of what was written. Nodes compare that
// hash, so the numbers, and what each write reports, are fixed within a level.
type Verb uint8

// The kinds of write.
const (
	// Put and Remove are an object's, for one element or a run of them.
	Put Verb = iota + 1
	Remove
	// Mark is an object's, for anything else that it holds.
	Mark
	storeString
	storeObject
	editString
	setDeadline
	deleteKey
	moveKey
	flushDB
	swapDBs
)

// Writes is where a keyspace and its objects report each write. From that it keeps
// the hash of what was written, the size of the data, and the steps of an undo.
// A nil Writes, which is that of an object outside any keyspace, ignores them.
type Writes struct {
	tally
	// sizes has the size of each database. A rollback puts back those that are in use.
	sizes    [Databases]int64
	unhashed bool
	// log is nil outside a savepoint.
	log *undo.Log

	// editing is what was last written in place, in the database editingIn. That
	// database's size still counts it as sizeBefore.
	editing    Sizer
	editingIn  int
	sizeBefore int64
	// edited is the part of a string that EditString's caller is writing.
	edited []byte
	// retimed says that an element's deadline has changed since DB.Edited last ran.
	retimed bool
}

// tally is the part of Writes that a rollback puts back.
type tally struct {
	// sum is the hash so far, or 0. The keys in opened join it with the next write.
	sum, opened uint64
	// size is that of all the databases.
	size int64
	// changes counts the writes so far, and stored their bytes, whatever they replaced.
	changes, stored int64
}

// Sizer is an object, or a part of one that is written by itself.
type Sizer interface {
	// Size is about the memory that it takes, in bytes. It depends on the contents
	// alone, and takes constant time.
	Size() int64
}

// Tracked ties an object to the keyspace that holds it. Every Object embeds one.
type Tracked struct{ owner *owner }

// owner stands for one database between two freezes.
type owner struct {
	writes *Writes
	db     int
	epoch  uint64
}

func (t *Tracked) tracked() *Tracked { return t }

// Edit must precede each write to an object, or to the given part of it. It
// returns where to report the write.
func (t *Tracked) Edit(part Sizer) *Writes {
	if t.owner == nil {
		return nil
	}
	w := t.owner.writes
	if w.editing != part {
		w.settle()
		w.editing, w.editingIn, w.sizeBefore = part, t.owner.db, part.Size()
	}
	return w
}

// Log returns where to record the inverse of a write. It may be nil.
func (w *Writes) Log() *undo.Log {
	if w == nil {
		return nil
	}
	return w.log
}

// Wrote reports a write, by a number and two texts that must not depend on layout.
func (w *Writes) Wrote(verb Verb, n uint64, name, value []byte) {
	if w == nil || w.unhashed {
		return
	}
	w.sum, w.opened = mix(mix(w.sum+uint64(verb), w.opened), n), 0
	w.texts(name, value)
	w.changes++
	if verb != Remove && verb != deleteKey {
		w.stored += int64(len(name) + len(value))
	}
}

// Numbers adds to the write that was last reported.
func (w *Writes) Numbers(numbers ...uint64) {
	if w != nil && !w.unhashed {
		for _, n := range numbers {
			w.sum = mix(w.sum, n)
		}
	}
}

func (w *Writes) texts(texts ...[]byte) {
	for _, text := range texts {
		var hash uint64
		if len(text) > 0 {
			hash = xxh3.Hash(text)
		}
		w.sum = mix(w.sum, hash)
	}
}

// mix is one-to-one in each argument, so no later write can hide a difference.
func mix(sum, n uint64) uint64 {
	const odd = 0x9e3779b97f4a7c15
	sum = (sum ^ n + odd) * odd
	return sum ^ sum>>32
}

// open notes which key the next writes in place are to.
func (w *Writes) open(db int, key []byte) {
	if !w.unhashed {
		w.opened = mix(w.opened+uint64(db), xxh3.Hash(key))
	}
}

// settle accounts for the writes in place that have been made since it last ran.
func (w *Writes) settle() {
	if w.editing != nil {
		w.grow(w.editingIn, w.editing.Size()-w.sizeBefore)
		w.editing = nil
	}
	if w.edited != nil {
		w.Wrote(editString, 0, nil, w.edited)
		w.edited = nil
	}
}

func (w *Writes) grow(db int, bytes int64) {
	w.sizes[db] += bytes
	w.size += bytes
}

// contents adds all that a new object holds to the write that was last reported.
func (w *Writes) contents(object Object) {
	w.Numbers(uint64(object.Type()), uint64(object.Len()))
	if w.unhashed || object.Len() == 0 && object.Type() != Stream {
		return
	}
	switch value := object.Export().(type) {
	case dataset.List:
		for element := range value.Elements {
			w.texts(element)
		}
	case dataset.Set:
		for member := range value.Members {
			w.texts(member)
		}
	case dataset.Hash:
		for field, content := range value.Fields {
			w.texts(field, content)
		}
		if value.Timed != nil {
			for field := range value.Timed {
				w.Numbers(uint64(field.Deadline))
			}
		}
	case dataset.SortedSet:
		for member, score := range value.Members {
			w.texts(member)
			w.Numbers(math.Float64bits(score))
		}
	case dataset.Stream:
		w.stream(value)
	}
}

func (w *Writes) stream(s dataset.Stream) {
	w.Numbers(s.LastID.Ms, s.LastID.Seq, s.MaxDeletedID.Ms, s.MaxDeletedID.Seq, s.EntriesAdded)
	for id, fields := range s.Entries {
		w.Numbers(id.Ms, id.Seq)
		w.texts(fields...)
	}
	for _, g := range s.Groups {
		w.texts(g.Name)
		w.Numbers(g.LastID.Ms, g.LastID.Seq, uint64(g.EntriesRead))
		for _, c := range g.Consumers {
			w.texts(c.Name)
			w.Numbers(uint64(c.SeenTime), uint64(c.ActiveTime))
		}
		for _, p := range g.Pending {
			w.Numbers(p.ID.Ms, p.ID.Seq, uint64(p.Consumer), uint64(p.DeliveryTime), p.DeliveryCount)
		}
	}
	if d := s.Deduplication; d != nil {
		w.Numbers(uint64(d.Seconds), uint64(d.PerProducer))
		for _, r := range d.Receipts {
			w.texts(r.Producer, r.Token)
			w.Numbers(r.ID.Ms, r.ID.Seq)
		}
	}
}

// TakeWritten returns a hash of all that was written since the last call, in order,
// or 0 if nothing was. Keyspaces with equal contents that take the same writes
// return the same hash, however they came by those contents.
func (k *Keyspace) TakeWritten() uint64 {
	w := &k.writes
	w.settle()
	sum := w.sum
	w.sum, w.opened = 0, 0
	return sum
}

// HashWrites starts the hash afresh, and says whether writes count for it, as they do at first.
func (k *Keyspace) HashWrites(on bool) {
	k.TakeWritten()
	k.writes.unhashed = !on
}
