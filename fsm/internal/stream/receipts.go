package stream

import (
	"bytes"
	"slices"

	"github.com/holdfast-kv/holdfast/fsm/internal/keyspace"
	"github.com/holdfast-kv/holdfast/fsm/internal/packed"
	"github.com/holdfast-kv/holdfast/fsm/internal/undo"
	"github.com/holdfast-kv/holdfast/internal/base/dataset"
)

// Retention says how long a stream keeps a receipt, and how many it keeps for each producer.
type Retention struct{ Seconds, PerProducer int64 }

// DefaultRetention is that of a new stream.
func DefaultRetention() Retention { return Retention{Seconds: 100, PerProducer: 100} }

// MaxRetention bounds both figures, as in Redis.
func MaxRetention() Retention { return Retention{Seconds: 86_400, PerProducer: 10_000} }

// Receipt says which entry a producer's token has added.
type Receipt struct {
	Producer, Token []byte
	ID              ID
}

// receipts holds each receipt in three orders. A text in a record comes behind its length.
//
// A receipt's age is that of its ID. Old ones leave only when another comes, and by the
// newest ID, so that a replay at any time keeps the same ones.
type receipts struct {
	Retention
	byToken    packed.Sequence // producer, token, ID
	byProducer packed.Sequence // producer, ID, token
	byAge      packed.Sequence // ID, producer, token
}

func appendText(dst, text []byte) []byte { return append(appendWords(dst, uint64(len(text))), text...) }

func cutText(record []byte) (text, rest []byte) {
	end := wordBytes + word(record, 0)
	return record[wordBytes:end], record[end:]
}

func (r Receipt) tokenKey() []byte { return appendText(appendText(nil, r.Producer), r.Token) }

func receiptByAge(record []byte) Receipt {
	producer, rest := cutText(record[idBytes:])
	token, _ := cutText(rest)
	return Receipt{producer, token, leadingID(record)}
}

func receiptByProducer(record []byte) Receipt {
	producer, rest := cutText(record)
	token, _ := cutText(rest[idBytes:])
	return Receipt{producer, token, leadingID(rest)}
}

// eachRecord visits a receipt's three records, with the place where each is or belongs.
func (all *receipts) eachRecord(r Receipt, visit func(in *packed.Sequence, at int, record []byte)) {
	producer, token, id := appendText(nil, r.Producer), appendText(nil, r.Token), appendWords(nil, r.ID.Ms, r.ID.Seq)
	records := [...][]byte{slices.Concat(producer, token, id), slices.Concat(producer, id, token), slices.Concat(id, producer, token)}
	for i, in := range [...]*packed.Sequence{&all.byToken, &all.byProducer, &all.byAge} {
		visit(in, in.Seek(records[i]), records[i])
	}
}

func (all *receipts) remove(log *undo.Log, r Receipt) {
	all.eachRecord(r, func(in *packed.Sequence, at int, _ []byte) { in.Edit(log).Delete(at, at+1) })
}

func (all *receipts) find(r Receipt) (id ID, found bool) {
	key := r.tokenKey()
	if _, record, found := all.byToken.Find(key); found {
		return leadingID(record[len(key):]), true
	}
	return ID{}, false
}

// outlives reports whether an entry's receipt still counts at a time.
func (r Retention) outlives(id ID, millis uint64) bool {
	return millis <= id.Ms || millis-id.Ms <= 1000*uint64(r.Seconds)
}

func (all *receipts) fork() *receipts {
	if all == nil {
		return nil
	}
	return &receipts{all.Retention, all.byToken.Fork(), all.byProducer.Fork(), all.byAge.Fork()}
}

func (all *receipts) size() int64 {
	const structBytes = 288
	if all == nil {
		return 0
	}
	return structBytes + all.byToken.HeapSize() + all.byProducer.HeapSize() + all.byAge.HeapSize()
}

// Retention returns the stream's, and whether it has ever been asked to keep receipts.
func (s *Stream) Retention() (r Retention, used bool) {
	if s.receipts == nil {
		return DefaultRetention(), false
	}
	return s.receipts.Retention, true
}

// SetRetention forgets all receipts.
func (s *Stream) SetRetention(r Retention) {
	w, old := s.edit(), s.receipts
	w.Wrote(keyspace.Mark, 0, nil, nil)
	w.Numbers(uint64(r.Seconds), uint64(r.PerProducer))
	s.receipts = &receipts{Retention: r}
	w.Log().Defer(func() { s.receipts = old })
}

// ReceiptCount returns the number of receipts.
func (s *Stream) ReceiptCount() int {
	if s.receipts == nil {
		return 0
	}
	return s.receipts.byAge.Len()
}

// Receipt returns the entry that a token has added, unless that is too long before now.
func (s *Stream) Receipt(producer, token []byte, now int64) (id ID, found bool) {
	if s.receipts == nil {
		return ID{}, false
	}
	id, found = s.receipts.find(Receipt{Producer: producer, Token: token})
	return id, found && s.receipts.outlives(id, uint64(now))
}

// Remember stores a receipt in place of any for the same token, and drops those beyond the retention.
func (s *Stream) Remember(r Receipt) {
	if s.receipts == nil {
		s.SetRetention(DefaultRetention())
	}
	all, w := s.receipts, s.edit()
	w.Wrote(keyspace.Put, r.ID.Ms, r.Producer, r.Token)
	w.Numbers(r.ID.Seq)
	log := w.Log()
	if id, found := all.find(r); found {
		all.remove(log, Receipt{r.Producer, r.Token, id})
	}
	all.eachRecord(r, func(in *packed.Sequence, at int, record []byte) { in.Edit(log).Insert(at, record, nil) })

	producer := appendText(nil, r.Producer)
	first := all.byProducer.Seek(producer)
	if last := first + int(all.PerProducer); last < all.byProducer.Len() && bytes.HasPrefix(all.byProducer.At(last), producer) {
		all.remove(log, receiptByProducer(all.byProducer.At(first)))
	}
	newest := leadingID(all.byAge.At(all.byAge.Len() - 1))
	for !all.outlives(leadingID(all.byAge.At(0)), newest.Ms) {
		all.remove(log, receiptByAge(all.byAge.At(0)))
	}
}

func (all *receipts) export() *dataset.Deduplication {
	if all == nil {
		return nil
	}
	d := &dataset.Deduplication{Seconds: all.Seconds, PerProducer: all.PerProducer}
	for r := range decoded(all.byAge.All(), receiptByAge) {
		d.Receipts = append(d.Receipts, dataset.Receipt{Producer: r.Producer, Token: r.Token, ID: dataset.StreamID(r.ID)})
	}
	return d
}

func (s *Stream) importReceipts(d *dataset.Deduplication) {
	most := MaxRetention()
	s.SetRetention(Retention{min(max(d.Seconds, 1), most.Seconds), min(max(d.PerProducer, 1), most.PerProducer)})
	for _, r := range d.Receipts {
		s.Remember(Receipt{r.Producer, r.Token, ID(r.ID)})
	}
}
