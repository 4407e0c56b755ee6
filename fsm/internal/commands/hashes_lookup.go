package commands

import (
	"math"

	"github.com/holdfast-kv/holdfast/fsm/internal/engine"
	"github.com/holdfast-kv/holdfast/fsm/internal/hash"
)

// As in Redis, a field that is past its deadline is deleted when a command names it, and
// is left out by those that list a hash. Until it is deleted, HLEN and HDEL count it.

// readFields returns the hash at the command's key, or an empty one, after expiring
// the named fields. Those may have to stay, so the caller uses liveField.
func readFields(c *engine.Call, names [][]byte) (*hash.Hash, error) {
	h, err := readOrEmpty(c, c.Args[1], hash.New)
	return expireNamed(c, c.Args[1], h, names, 1), err
}

// writeFields is readFields for a command that may change the hash, and for every
// stride'th of names. None of them is then past its deadline. An empty hash is not yet stored.
func writeFields(c *engine.Call, names [][]byte, stride int) (*hash.Hash, error) {
	h, found, err := engine.Write[*hash.Hash](c, c.Args[1])
	if !found {
		return hash.New(c.Seed()), err
	}
	return expireNamed(c, c.Args[1], h, names, stride), nil
}

// addFields is writeFields for a command that is sure to add to the hash.
func addFields(c *engine.Call, names [][]byte, stride int) (*hash.Hash, error) {
	h, err := writeFields(c, names, stride)
	if err == nil {
		storeIfEmpty(c, h)
	}
	return h, err
}

func storeIfEmpty(c *engine.Call, h *hash.Hash) {
	if h.Len() == 0 {
		c.SetObject(c.Args[1], h, 0)
	}
}

func expireNamed(c *engine.Call, key []byte, h *hash.Hash, names [][]byte, stride int) *hash.Hash {
	if !anyFieldDue(c, h) {
		return h
	}
	var due [][]byte
	for i := 0; i < len(names); i += stride {
		if c.Expired(h.Deadline(names[i])) {
			due = append(due, names[i])
		}
	}
	if len(due) == 0 || !c.ExpireFields(key, due) {
		return h
	}
	return afterExpiry(c, key)
}

// anyFieldDue does not send a read through the log, as the field may be one that it ignores.
func anyFieldDue(c *engine.Call, h *hash.Hash) bool {
	first := h.FirstDeadline()
	return first != 0 && first < c.Now()
}

func afterExpiry(c *engine.Call, key []byte) *hash.Hash {
	if entry, found := c.DB().Get(key); found {
		return entry.Object.(*hash.Hash)
	}
	return hash.New(c.Seed())
}

func liveField(c *engine.Call, h *hash.Hash, name []byte) (value []byte, found bool) {
	if c.Expired(h.Deadline(name)) {
		return nil, false
	}
	return h.Get(name)
}

// readingFields returns the handler of a read of the fields that follow the key.
func readingFields(read func(*engine.Call, *hash.Hash)) func(*engine.Call) error {
	return func(c *engine.Call) error {
		h, err := readFields(c, c.Args[2:])
		if err == nil && !c.Reply.Discard {
			read(c, h)
		}
		return err
	}
}

// listingFields returns the handler of a read of all the fields that are not past their deadlines.
func listingFields(read func(*engine.Call, *hash.Hash)) func(*engine.Call) error {
	return readingAs(hash.New, func(c *engine.Call, h *hash.Hash) {
		if c.Expired(h.FirstDeadline()) {
			h = h.WithoutDue(c.Now())
		}
		read(c, h)
	})
}

// readLiveHash expires all of a hash's fields that are due, for a command that goes by their ranks.
func readLiveHash(c *engine.Call, key []byte) (*hash.Hash, error) {
	h, err := readOrEmpty(c, key, hash.New)
	switch {
	case !c.Expired(h.FirstDeadline()) || c.Abandoned():
		return h, err
	case c.ExpireFields(key, h.Due(c.Now(), math.MaxInt)):
		return afterExpiry(c, key), nil
	}
	return h.WithoutDue(c.Now()), nil
}
