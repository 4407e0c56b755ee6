package dataset

import "strconv"

func (e *CommandEncoder) stream(key []byte, stream Stream) error {
	for id, fields := range stream.Entries {
		e.word("XADD").borrow(key).id(id)
		for _, field := range fields {
			e.borrow(field)
		}
		if err := e.send(); err != nil {
			return err
		}
	}
	if stream.Len == 0 {
		// No command creates an empty stream, so add an entry and trim it at once.
		if err := e.word("XADD").borrow(key).word("MAXLEN", "0", "0-1", "x", "y").send(); err != nil {
			return err
		}
	}
	e.word("XSETID").borrow(key).id(stream.LastID)
	e.word("ENTRIESADDED").uint(stream.EntriesAdded).word("MAXDELETEDID").id(stream.MaxDeletedID)
	if err := e.send(); err != nil {
		return err
	}
	for _, group := range stream.Groups {
		if err := e.group(key, group); err != nil {
			return err
		}
	}
	return nil
}

func (e *CommandEncoder) group(key []byte, group Group) error {
	e.word("XGROUP", "CREATE").borrow(key).borrow(group.Name).id(group.LastID)
	if err := e.word("ENTRIESREAD").int(group.EntriesRead).send(); err != nil {
		return err
	}
	for _, consumer := range group.Consumers {
		if err := e.word("XGROUP", "CREATECONSUMER").borrow(key).borrow(group.Name).borrow(consumer.Name).send(); err != nil {
			return err
		}
	}
	for _, pending := range group.Pending {
		e.word("XCLAIM").borrow(key).borrow(group.Name).borrow(group.Consumers[pending.Consumer].Name)
		e.word("0").id(pending.ID).word("TIME").int(pending.DeliveryTime)
		if err := e.word("RETRYCOUNT").uint(pending.DeliveryCount).word("JUSTID", "FORCE").send(); err != nil {
			return err
		}
	}
	return nil
}

func (e *CommandEncoder) id(id StreamID) *CommandEncoder {
	return e.take(strconv.AppendUint(append(strconv.AppendUint(e.text, id.Ms, 10), '-'), id.Seq, 10))
}
