package dataset

import "slices"

// ConsumerTimesID marks the command that carries a consumer's times:
//
//	XCLAIM key group consumer 0 0-0 TIME seen RETRYCOUNT active FORCE JUSTID
//
// No Redis command sets them, yet clients and scripts can read them, so every node
// must have the same. No entry has this ID. Redis therefore claims nothing, and
// Holdfast, while it loads, takes the two numbers as the times.
const ConsumerTimesID = "0-0"

// stream emits a stream's commands. XCLAIM makes only an existing entry pending,
// so entries that are pending but gone are added, claimed and trimmed away first.
func (e *CommandEncoder) stream(key []byte, stream Stream) error {
	s := streamEncoder{CommandEncoder: e, key: key, groups: stream.Groups}
	s.createGroups()
	gone := stream.pendingButGone()
	isGone := func(id StreamID) bool {
		_, found := slices.BinarySearchFunc(gone, id, StreamID.Compare)
		return found
	}
	if len(gone) > 0 {
		s.withPlaceholders(gone, func() { s.claim(isGone) })
	} else if stream.Len == 0 && len(stream.Groups) == 0 {
		s.withPlaceholders([]StreamID{{Seq: 1}}, func() {}) // only to create the key
	}
	for id, fields := range stream.Entries {
		s.begin("XADD").id(id)
		for _, field := range fields {
			s.borrow(field)
		}
		if s.end(); s.err != nil {
			return s.err
		}
	}
	s.begin("XSETID").id(stream.LastID).word("ENTRIESADDED").uint(stream.EntriesAdded).word("MAXDELETEDID").id(stream.MaxDeletedID)
	s.end()
	s.claim(func(id StreamID) bool { return !isGone(id) })
	s.setConsumerTimes()
	if d := stream.Deduplication; d != nil {
		s.begin("XCFGSET").word("IDMP-DURATION").int(d.Seconds).word("IDMP-MAXSIZE").int(d.PerProducer)
		s.end()
		for _, receipt := range d.Receipts {
			s.begin("XIDMPRECORD").borrow(receipt.Producer).borrow(receipt.Token).id(receipt.ID)
			s.end()
		}
	}
	return s.err
}

// pendingButGone returns, in order, the IDs that some group has pending and the stream lacks.
func (s Stream) pendingButGone() (gone []StreamID) {
	var pending []StreamID
	for _, group := range s.Groups {
		for _, p := range group.Pending {
			pending = append(pending, p.ID)
		}
	}
	slices.SortFunc(pending, StreamID.Compare)
	pending = slices.Compact(pending)
	for id := range s.Entries {
		if len(pending) == 0 {
			break
		}
		for ; len(pending) > 0 && pending[0].Compare(id) <= 0; pending = pending[1:] {
			if pending[0] != id {
				gone = append(gone, pending[0])
			}
		}
	}
	return append(gone, pending...)
}

// streamEncoder emits commands on one key, and none after the first error.
type streamEncoder struct {
	*CommandEncoder
	key    []byte
	groups []Group
	err    error
}

func (s *streamEncoder) begin(name ...string) *CommandEncoder { return s.word(name...).borrow(s.key) }

func (s *streamEncoder) end() {
	if s.err == nil {
		s.err = s.send()
	}
	s.args, s.text = s.args[:0], s.text[:0]
}

func (s *streamEncoder) createGroups() {
	for _, group := range s.groups {
		s.begin("XGROUP", "CREATE").borrow(group.Name).id(group.LastID).word("MKSTREAM", "ENTRIESREAD").int(group.EntriesRead)
		s.end()
		for _, consumer := range group.Consumers {
			s.begin("XGROUP", "CREATECONSUMER").borrow(group.Name).borrow(consumer.Name)
			s.end()
		}
	}
}

// withPlaceholders runs use while the stream, which is empty, has entries with these IDs.
func (s *streamEncoder) withPlaceholders(ids []StreamID, use func()) {
	for _, id := range ids {
		s.begin("XADD").id(id).word("x", "y")
		s.end()
	}
	use()
	s.begin("XTRIM").word("MAXLEN", "0")
	s.end()
	s.begin("XSETID").word("0-0")
	s.end()
}

func (s *streamEncoder) claim(wanted func(StreamID) bool) {
	for _, group := range s.groups {
		for _, p := range group.Pending {
			if wanted(p.ID) {
				s.begin("XCLAIM").borrow(group.Name).borrow(group.Consumers[p.Consumer].Name).word("0").id(p.ID)
				s.word("TIME").int(p.DeliveryTime).word("RETRYCOUNT").uint(p.DeliveryCount).word("FORCE", "JUSTID")
				s.end()
			}
		}
	}
}

func (s *streamEncoder) setConsumerTimes() {
	for _, group := range s.groups {
		for _, consumer := range group.Consumers {
			s.begin("XCLAIM").borrow(group.Name).borrow(consumer.Name).word("0", ConsumerTimesID)
			s.word("TIME").int(consumer.SeenTime).word("RETRYCOUNT").int(consumer.ActiveTime).word("FORCE", "JUSTID")
			s.end()
		}
	}
}

func (e *CommandEncoder) id(id StreamID) *CommandEncoder { return e.take(id.Append(e.text)) }
