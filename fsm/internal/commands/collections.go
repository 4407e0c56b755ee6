package commands

import (
	"github.com/holdfast-kv/holdfast/fsm/internal/engine"
	"github.com/holdfast-kv/holdfast/fsm/internal/keyspace"
	"github.com/holdfast-kv/holdfast/internal/base/dataset"
)

// This file holds what the commands on collections of any type have in common.

// readOrEmpty is engine.Read for a command that takes a missing key for an empty collection.
func readOrEmpty[T keyspace.Object](c *engine.Call, key []byte, empty func(seed uint64) T) (T, error) {
	object, found, err := engine.Read[T](c, key)
	if !found {
		object = empty(c.Seed())
	}
	return object, err
}

// orEmpty returns readOrEmpty for one type.
func orEmpty[T keyspace.Object](empty func(seed uint64) T) func(*engine.Call, []byte) (T, error) {
	return func(c *engine.Call, key []byte) (T, error) { return readOrEmpty(c, key, empty) }
}

// readingAs returns the handler of a read that cannot fail once readOrEmpty has
// given it the collection at the command's key.
func readingAs[T keyspace.Object](empty func(seed uint64) T, read func(*engine.Call, T)) func(*engine.Call) error {
	return func(c *engine.Call) error {
		object, err := readOrEmpty(c, c.Args[1], empty)
		if err == nil && !c.Reply.Discard {
			read(c, object)
		}
		return err
	}
}

// replyLen replies with the length of the T at the command's key.
func replyLen[T keyspace.Object](c *engine.Call) error {
	object, found, err := engine.Read[T](c, c.Args[1])
	if found {
		c.Reply.Count(object.Len())
	} else {
		c.Reply.Int(0)
	}
	return err
}

// writeOrCreate is engine.Write for a command that is sure to add to the collection.
func writeOrCreate[T keyspace.Object](c *engine.Call, key []byte, empty func(seed uint64) T) (T, error) {
	object, found, err := engine.Write[T](c, key)
	if !found && err == nil {
		object = empty(c.Seed())
		c.SetObject(key, object, 0)
	}
	return object, err
}

// shrank follows a removal from the collection at key, which is deleted if it is now empty.
func shrank(c *engine.Call, key []byte, object keyspace.Object, class engine.Class, event string) {
	c.Changed(key, class, event)
	if object.Len() == 0 {
		c.Delete(key)
		c.Notify(key, engine.ClassGeneric, "del")
	}
}

// removeEach returns the handler of HDEL, SREM or ZREM.
func removeEach[T keyspace.Object](remove func(from T, name []byte) bool, class engine.Class) func(*engine.Call) error {
	return func(c *engine.Call) error {
		object, found, err := engine.Write[T](c, c.Args[1])
		if !found {
			c.Reply.Int(0)
			return err
		}
		removed := countIf(c.Args[2:], func(name []byte) bool { return remove(object, name) })
		if removed > 0 {
			shrank(c, c.Args[1], object, class, c.Spec().Name)
		}
		c.Reply.Count(removed)
		return nil
	}
}

// countIf calls test for each argument, and counts the yeses.
func countIf(args [][]byte, test func(arg []byte) bool) (count int) {
	for _, arg := range args {
		if test(arg) {
			count++
		}
	}
	return count
}

// storeCollection puts a command's result at key, and replies with its length.
// An empty result deletes the key.
func storeCollection(c *engine.Call, key []byte, result keyspace.Object, class engine.Class, event string) {
	if result.Len() > 0 {
		c.SetObject(key, result, 0)
		c.Changed(key, class, event)
	} else {
		deleteKey(c, key)
	}
	c.Reply.Count(result.Len())
}

// storeVerbatim is storeCollection for a result that Redis might work out
// otherwise, such as one with ties. Its effect is the result, not the command.
func storeVerbatim(c *engine.Call, key []byte, result keyspace.Object, class engine.Class, event string) error {
	if _, replaces := c.Peek(key); replaces {
		c.Propagate([]byte("DEL"), key)
	}
	storeCollection(c, key, result, class, event)
	return propagateValue(c, key, result.Export())
}

// propagateValue emits the commands that build a value at a key that does not exist.
func propagateValue(c *engine.Call, key []byte, value dataset.Value) error {
	return dataset.Commands(func(args [][]byte) error {
		c.Propagate(args...)
		return nil
	}).Value(key, value)
}
