package commands

import (
	"bytes"

	"github.com/holdfast-kv/holdfast/fsm/internal/engine"
	"github.com/holdfast-kv/holdfast/fsm/internal/keyspace"
	"github.com/holdfast-kv/holdfast/internal/base/command"
)

// This file holds what the commands on lists, sorted sets and streams have in common.

// indexRange is an inclusive pair of indexes, in which -1 is the last.
type indexRange struct{ start, stop int64 }

func parseIndexRange(start, stop []byte) (r indexRange, err error) {
	if r.start, err = engine.Int(start); err == nil {
		r.stop, err = engine.Int(stop)
	}
	return r, err
}

// within returns the positions [from, to) that the range covers among n elements.
func (r indexRange) within(n int) (from, to int) {
	length := int64(n)
	if r.start < 0 {
		r.start = max(r.start+length, 0)
	}
	if r.stop < 0 {
		r.stop += length
	}
	if r.start > r.stop || r.start >= length {
		return 0, 0
	}
	return int(r.start), int(min(r.stop, length-1)) + 1
}

// firstToPop returns the first of keys that exists, with its value ready to be
// written.
func firstToPop[T keyspace.Object](c *engine.Call, keys [][]byte) (key []byte, collection T, found bool, err error) {
	for _, key := range keys {
		collection, found, err = engine.Write[T](c, key)
		if found || (err != nil && !c.Retrying()) {
			return key, collection, found, err
		}
	}
	return nil, collection, false, nil
}

// multiPop is the arguments of LMPOP, ZMPOP and their blocking forms.
type multiPop struct {
	// Wait has the keys, and the timeout if the command blocks.
	engine.Wait
	// fromEnd tells RIGHT from LEFT, and MAX from MIN.
	fromEnd bool
	count   int64
}

func parseMultiPop(c *engine.Call, of keyspace.Type, start, end string) (pop multiPop, err error) {
	blocks, args := c.Spec().Is(command.Blocking), c.Args[1:]
	if blocks {
		args = args[1:]
	}
	keyCount, err := engine.IntAtLeast(args[0], 1, "ERR numkeys should be greater than 0")
	if err != nil {
		return pop, err
	}
	if args = args[1:]; keyCount >= int64(len(args)) {
		return pop, engine.ErrSyntax
	}
	pop = multiPop{Wait: engine.Wait{Keys: args[:keyCount], Type: of}, count: 1}
	options := engine.Options{Rest: args[keyCount:]}
	if pop.fromEnd = options.Flag(end); !pop.fromEnd && !options.Flag(start) {
		return pop, engine.ErrSyntax
	}
	if arg, ok := options.Value("COUNT"); ok {
		if pop.count, err = engine.IntAtLeast(arg, 1, "ERR count should be greater than 0"); err != nil {
			return pop, err
		}
	}
	if options.More() {
		return pop, engine.ErrSyntax
	}
	if blocks {
		pop.Timeout, err = c.TimeoutSeconds(c.Args[1])
	}
	return pop, err
}

// parseBlockingPop reads the keys and the timeout of BLPOP and its like.
func parseBlockingPop(c *engine.Call, of keyspace.Type) (wait engine.Wait, err error) {
	last := len(c.Args) - 1
	wait = engine.Wait{Keys: c.Args[1:last], Type: of}
	wait.Timeout, err = c.TimeoutSeconds(c.Args[last])
	return wait, err
}

// nothingToPop ends a command for which firstToPop found nothing. Unless that was
// for an error, it replies that every key is empty, and waits if the command blocks.
func nothingToPop(c *engine.Call, wait engine.Wait, err error) error {
	if err != nil {
		return err
	}
	c.Reply.NullArray()
	if c.Spec().Is(command.Blocking) {
		c.Block(wait)
	}
	return nil
}

// atMost returns a client's count, cut down to the n elements that there are.
func atMost(count int64, n int) int { return int(min(count, int64(n))) }

// lenientFloat reads a number where Redis also takes leading spaces, and takes
// nothing at all for 0.
func lenientFloat(text []byte) (f float64, ok bool) {
	text, _, _ = bytes.Cut(text, []byte{0}) // as C does; SETRANGE and SETBIT pad with NULs
	if len(text) == 0 {
		return 0, true
	}
	f, err := engine.Float(bytes.TrimLeft(text, " \t\n\v\f\r"))
	return f, err == nil
}
