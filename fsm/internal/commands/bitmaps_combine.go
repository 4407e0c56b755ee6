package commands

import (
	"github.com/holdfast-kv/holdfast/fsm/internal/bitmap"
	"github.com/holdfast-kv/holdfast/fsm/internal/engine"
	"github.com/holdfast-kv/holdfast/internal/base/bulk"
	"github.com/holdfast-kv/holdfast/internal/base/level"
)

// bitOperator is an operator of BITOP.
type bitOperator struct {
	name string
	// combine fills a clear result, which is as long as the longest source.
	combine func(result []byte, sources [][]byte)
	// recent ones came with Redis 8.2.
	recent, needsTwo bool
}

func findBitOperator(name []byte) (bitOperator, bool) {
	for _, op := range [...]bitOperator{
		{name: "AND", combine: folding(bitmap.And)},
		{name: "OR", combine: folding(bitmap.Or)},
		{name: "XOR", combine: folding(bitmap.Xor)},
		{name: "NOT", combine: invertBits},
		{name: "DIFF", combine: folding(bitmap.AndNot), recent: true, needsTwo: true},
		{name: "DIFF1", combine: maskingOthers(bitmap.AndNot), recent: true, needsTwo: true},
		{name: "ANDOR", combine: maskingOthers(bitmap.And), recent: true, needsTwo: true},
		{name: "ONE", combine: bitmap.OnlyOne, recent: true},
	} {
		if engine.Is(name, op.name) {
			return op, true
		}
	}
	return bitOperator{}, false
}

func folding(fold func(dst, src []byte)) func([]byte, [][]byte) {
	return func(result []byte, sources [][]byte) {
		bulk.Copy(result, sources[0])
		for _, source := range sources[1:] {
			fold(result, source)
		}
	}
}

// maskingOthers applies the first source to the union of the others.
func maskingOthers(mask func(dst, src []byte)) func([]byte, [][]byte) {
	return func(result []byte, sources [][]byte) {
		folding(bitmap.Or)(result, sources[1:])
		mask(result, sources[0])
	}
}

func invertBits(result []byte, sources [][]byte) {
	bulk.Copy(result, sources[0])
	bitmap.Not(result)
}

func levelOfBitOp(args [][]byte) level.Level {
	if len(args) < 2 {
		return level.First
	}
	op, _ := findBitOperator(args[1])
	return secondIf(op.recent)
}

func bitOp(c *engine.Call) error {
	op, known := findBitOperator(c.Args[1])
	key, sourceKeys := c.Args[2], c.Args[3:]
	switch {
	case !known || op.recent && !recent(c):
		return engine.ErrSyntax
	case op.name == "NOT" && len(sourceKeys) != 1:
		return engine.Error("ERR BITOP NOT must be called with a single source key.")
	case op.needsTwo && len(sourceKeys) < 2:
		return engine.Errorf("ERR BITOP %s must be called with at least two source keys.", op.name)
	}
	c.CountReads()
	var sources [][]byte
	length := 0
	for _, key := range sourceKeys {
		entry, _, err := c.GetString(key)
		if err != nil {
			return err
		}
		sources, length = append(sources, entry.String), max(length, len(entry.String))
	}
	c.Reply.Count(length)
	if length == 0 {
		if deleteKey(c, key) && op.recent {
			c.Propagate([]byte("DEL"), key)
		}
		return nil
	}

	if err := c.Need(2 * int64(length)); err != nil { // storing the result copies it
		return err
	}
	result := make([]byte, length)
	op.combine(result, sources)
	if storeString(c, key, result, 0); op.recent {
		c.Propagate([]byte("SET"), key, result)
	}
	return nil
}
