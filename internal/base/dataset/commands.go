package dataset

import (
	"fmt"
	"iter"
	"strconv"

	"github.com/holdfast-kv/holdfast/resp"
)

// elementsPerCommand is the most elements, or pairs, that one command adds. It is
// Redis's figure, and keeps a huge collection from becoming one huge command.
const elementsPerCommand = 64

// CommandEncoder turns libraries and keys into the commands that rebuild them. It is
// a Visitor but for notes, which have no command.
type CommandEncoder struct {
	emit func(args [][]byte) error
	db   int      // that the commands so far have selected, or -1
	args [][]byte // the command being built
	text []byte   // the storage of the arguments that had to be copied or formatted
}

// Commands returns an encoder that hands each command to emit. The arguments are
// valid only during the call.
func Commands(emit func(args [][]byte) error) *CommandEncoder {
	return &CommandEncoder{emit: emit, db: -1}
}

// Library emits the command that loads a function library.
func (e *CommandEncoder) Library(source []byte) error {
	return e.word("FUNCTION", "LOAD").borrow(source).send()
}

// Key emits the commands that create a key, after a SELECT if it needs one.
func (e *CommandEncoder) Key(key Key) error {
	if key.DB != e.db {
		if err := e.word("SELECT").int(int64(key.DB)).send(); err != nil {
			return err
		}
		e.db = key.DB
	}
	if err := e.Value(key.Name, key.Value); err != nil || key.Deadline == 0 {
		return err
	}
	return e.word("PEXPIREAT").borrow(key.Name).int(key.Deadline).send()
}

// Value emits the commands that build a value at a key that does not exist.
func (e *CommandEncoder) Value(key []byte, value Value) error {
	switch v := value.(type) {
	case String:
		return e.word("SET").borrow(key).borrow(v).send()
	case List:
		return e.elements("RPUSH", key, v.Elements)
	case Set:
		return e.elements("SADD", key, v.Members)
	case Hash:
		return e.hash(key, v)
	case SortedSet:
		return pairs(e, "ZADD", key, v.Members, func(member []byte, score float64) { e.double(score).copy(member) })
	case Stream:
		return e.stream(key, v)
	}
	return fmt.Errorf("key %q holds a %T, which no command can create", key, value)
}

// hash gives the deadlines last, so that the key cannot expire half built and come back.
func (e *CommandEncoder) hash(key []byte, h Hash) error {
	err := pairs(e, "HMSET", key, h.Fields, func(field, value []byte) { e.copy(field).copy(value) })
	if err != nil || h.Timed == nil {
		return err
	}
	for field := range h.Timed {
		if field.Deadline == 0 {
			continue
		}
		if err := e.word("HPEXPIREAT").borrow(key).int(field.Deadline).word("FIELDS", "1").borrow(field.Name).send(); err != nil {
			return err
		}
	}
	return nil
}

func (e *CommandEncoder) elements(name string, key []byte, all iter.Seq[[]byte]) error {
	asPairs := func(yield func([]byte, struct{}) bool) {
		all(func(element []byte) bool { return yield(element, struct{}{}) })
	}
	return pairs(e, name, key, asPairs, func(element []byte, _ struct{}) { e.copy(element) })
}

// pairs emits as many commands as all needs. add appends one pair's arguments.
func pairs[V any](e *CommandEncoder, name string, key []byte, all iter.Seq2[[]byte, V], add func([]byte, V)) error {
	count := 0
	for first, second := range all {
		if count == 0 {
			e.word(name).borrow(key)
		}
		add(first, second)
		if count++; count == elementsPerCommand {
			if err := e.send(); err != nil {
				return err
			}
			count = 0
		}
	}
	if count == 0 {
		return nil
	}
	return e.send()
}

// borrow adds an argument that stays valid until send.
func (e *CommandEncoder) borrow(arg []byte) *CommandEncoder {
	e.args = append(e.args, arg)
	return e
}

// take adds as an argument the bytes by which text extends e.text. If text has
// moved, earlier arguments keep the old array.
func (e *CommandEncoder) take(text []byte) *CommandEncoder {
	arg := text[len(e.text):len(text):len(text)]
	e.text = text
	return e.borrow(arg)
}

func (e *CommandEncoder) word(words ...string) *CommandEncoder {
	for _, word := range words {
		e.take(append(e.text, word...))
	}
	return e
}

func (e *CommandEncoder) copy(arg []byte) *CommandEncoder { return e.take(append(e.text, arg...)) }

func (e *CommandEncoder) int(n int64) *CommandEncoder {
	return e.take(strconv.AppendInt(e.text, n, 10))
}

func (e *CommandEncoder) uint(n uint64) *CommandEncoder {
	return e.take(strconv.AppendUint(e.text, n, 10))
}

func (e *CommandEncoder) double(f float64) *CommandEncoder {
	return e.take(resp.AppendDouble(e.text, f))
}

func (e *CommandEncoder) send() error {
	err := e.emit(e.args)
	e.args, e.text = e.args[:0], e.text[:0]
	return err
}
