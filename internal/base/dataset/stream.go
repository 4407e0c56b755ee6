package dataset

import (
	"cmp"
	"iter"
	"strconv"
)

// StreamID identifies a stream entry.
type StreamID struct{ Ms, Seq uint64 }

// Compare orders two IDs as cmp.Compare does.
func (id StreamID) Compare(other StreamID) int {
	return cmp.Or(cmp.Compare(id.Ms, other.Ms), cmp.Compare(id.Seq, other.Seq))
}

// Append appends the ID as text, in the form "ms-seq".
func (id StreamID) Append(dst []byte) []byte {
	return strconv.AppendUint(append(strconv.AppendUint(dst, id.Ms, 10), '-'), id.Seq, 10)
}

// Stream is a stream with its consumer groups.
type Stream struct {
	Len int
	// Entries yields, by ascending ID, each entry's alternating fields and values.
	Entries      iter.Seq2[StreamID, [][]byte]
	LastID       StreamID
	MaxDeletedID StreamID
	EntriesAdded uint64
	// Groups is ordered by name.
	Groups []Group
	// Deduplication is nil for a stream that has never been asked for any.
	Deduplication *Deduplication
}

// Deduplication is what a stream remembers so that a producer can repeat an XADD.
type Deduplication struct {
	// Seconds is how long a receipt is kept, and PerProducer how many are.
	Seconds, PerProducer int64
	// Receipts is ordered by ID.
	Receipts []Receipt
}

// Receipt says which entry a producer's token has added.
type Receipt struct {
	Producer, Token []byte
	ID              StreamID
}

// Group is a consumer group.
type Group struct {
	Name   []byte
	LastID StreamID
	// EntriesRead is -1 when it is not known.
	EntriesRead int64
	// Consumers is ordered by name.
	Consumers []Consumer
	// Pending is ordered by ID.
	Pending []Pending
}

// Consumer is a member of a consumer group. Times are in Unix milliseconds.
type Consumer struct {
	Name     []byte
	SeenTime int64
	// ActiveTime is -1 for a consumer that has never been given an entry.
	ActiveTime int64
}

// Pending is an entry that was delivered and has not been acknowledged.
type Pending struct {
	ID StreamID
	// Consumer is an index into the group's Consumers.
	Consumer      int
	DeliveryTime  int64
	DeliveryCount uint64
}
