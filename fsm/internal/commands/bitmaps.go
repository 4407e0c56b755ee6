package commands

import (
	"cmp"
	"math"

	"github.com/holdfast-kv/holdfast/fsm/internal/bitmap"
	"github.com/holdfast-kv/holdfast/fsm/internal/engine"
	"github.com/holdfast-kv/holdfast/internal/base/command"
	"github.com/holdfast-kv/holdfast/resp"
)

func bitmapCommands() []engine.Command {
	return []engine.Command{
		{Run: bitCount, Spec: command.Spec{
			Name: "bitcount", Arity: -2, Flags: command.ReadOnly,
			Keys:  command.Keys{command.Key(1, command.RO|command.Access)},
			Group: command.GroupBitmap, Since: "2.6.0", Syntax: "key [start end [BYTE|BIT]]",
			Summary: "Counts the bits of a string that are set.",
		}},
		{Run: bitField, Spec: command.Spec{
			Name: "bitfield", Arity: -2, Flags: command.Write | command.DenyOOM,
			Keys: command.Keys{command.Key(1, command.RW|command.Update|command.Access|command.VariableFlags)}, FindKeys: keysOfBitField,
			Group: command.GroupBitmap, Since: "3.2.0",
			Syntax:  "key [GET encoding offset|[OVERFLOW WRAP|SAT|FAIL] SET encoding offset value|INCRBY encoding offset increment ...]",
			Summary: "Reads and writes integers of any width within a string.",
		}},
		{Run: bitField, Spec: command.Spec{
			Name: "bitfield_ro", Arity: -2, Flags: command.ReadOnly | command.Fast,
			Keys:  command.Keys{command.Key(1, command.RO|command.Access)},
			Group: command.GroupBitmap, Since: "6.0.0", Syntax: "key [GET encoding offset [GET encoding offset ...]]",
			Summary: "Reads integers of any width within a string.",
		}},
		{Run: bitOp, Spec: command.Spec{
			Name: "bitop", Arity: -4, Flags: command.Write | command.DenyOOM, OptionLevel: levelOfBitOp,
			Keys: command.Keys{
				command.Key(2, command.OW|command.Update),
				command.KeyRange(3, -1, 1, command.RO|command.Access),
			},
			Group: command.GroupBitmap, Since: "2.6.0", Syntax: "AND|OR|XOR|NOT|DIFF|DIFF1|ANDOR|ONE destkey key [key ...]",
			Summary: "Combines strings bit by bit, and stores the result. The last four operators need level 2.",
		}},
		{Run: bitPos, Spec: command.Spec{
			Name: "bitpos", Arity: -3, Flags: command.ReadOnly,
			Keys:  command.Keys{command.Key(1, command.RO|command.Access)},
			Group: command.GroupBitmap, Since: "2.8.7", Syntax: "key bit [start [end [BYTE|BIT]]]",
			Summary: "Finds the first bit of a string that is set, or clear.",
		}},
		{Run: getBit, Spec: command.Spec{
			Name: "getbit", Arity: 3, Flags: command.ReadOnly | command.Fast,
			Keys:  command.Keys{command.Key(1, command.RO|command.Access)},
			Group: command.GroupBitmap, Since: "2.2.0", Syntax: "key offset",
			Summary: "Returns one bit of a string.",
		}},
		{Run: setBit, Spec: command.Spec{
			Name: "setbit", Arity: 4, Flags: command.Write | command.DenyOOM,
			Keys:  command.Keys{command.Key(1, command.RW|command.Access|command.Update)},
			Group: command.GroupBitmap, Since: "2.2.0", Syntax: "key offset value",
			Summary: "Writes one bit of a string, and returns its old value.",
		}},
	}
}

// parseBitOffset reads an offset that counts in units of some bits.
func parseBitOffset(c *engine.Call, arg []byte, unit int64) (int64, error) {
	n, ok := resp.ParseInt(arg)
	if !ok || n < 0 || n > math.MaxInt64/unit || n*unit/8 >= c.MaxStringBytes() {
		return 0, engine.Error("ERR bit offset is not an integer or out of range")
	}
	return n * unit, nil
}

func getBit(c *engine.Call) error {
	offset, err := parseBitOffset(c, c.Args[2], 1)
	if err != nil {
		return err
	}
	entry, _, err := c.GetString(c.Args[1])
	if err != nil {
		return err
	}
	c.Reply.Flag(bitmap.Get(entry.String, offset))
	return nil
}

func setBit(c *engine.Call) error {
	key, on := c.Args[1], string(c.Args[3]) == "1"
	offset, err := parseBitOffset(c, c.Args[2], 1)
	if err != nil {
		return err
	}
	if !on && string(c.Args[3]) != "0" {
		return engine.Error("ERR bit is not an integer or out of range")
	}
	entry, _, err := c.GetString(key)
	if err != nil {
		return err
	}
	wasOn := bitmap.Get(entry.String, offset)
	if at := int(offset / 8); on != wasOn || at >= len(entry.String) {
		if err := c.NeedString(len(entry.String), at+1); err != nil {
			return err
		}
		bitmap.Set(c.EditString(key, at, at+1), offset, on)
		c.Changed(key, engine.ClassString, "setbit")
	}
	c.Reply.Flag(wasOn)
	return nil
}

// bitRange is the range of BITCOUNT or BITPOS.
type bitRange struct {
	stringRange
	inBits bool
}

// parseBitRange reads "[start [end [BYTE|BIT]]]".
func parseBitRange(args [][]byte) (r bitRange, err error) {
	r.last = -1
	if len(args) > 3 {
		return r, engine.ErrSyntax
	}
	if len(args) > 0 {
		r.first, err = engine.Int(args[0])
	}
	if len(args) > 1 && err == nil {
		r.last, err = engine.Int(args[1])
	}
	if len(args) > 2 && err == nil {
		if r.inBits = engine.Is(args[2], "BIT"); !r.inBits && !engine.Is(args[2], "BYTE") {
			err = engine.ErrSyntax
		}
	}
	return r, err
}

// bitsOf returns the range as the bit offsets from:to of text.
func (r bitRange) bitsOf(text []byte) (from, to int64) {
	if r.inBits {
		return r.within(8 * int64(len(text)))
	}
	from, to = r.within(int64(len(text)))
	return 8 * from, 8 * to
}

func bitCount(c *engine.Call) error {
	r, badRange := parseBitRange(c.Args[2:])
	if len(c.Args) == 3 {
		badRange = engine.ErrSyntax
	}
	if badRange != nil && recent(c) {
		return badRange
	}
	switch entry, found, err := c.GetString(c.Args[1]); {
	case err != nil:
		return err
	case !found || r.backwards() && len(c.Args) > 3:
		c.Reply.Int(0)
	case badRange != nil:
		return badRange
	default:
		from, to := r.bitsOf(entry.String)
		c.Reply.Int(bitmap.Count(entry.String, from, to))
	}
	return nil
}

func bitPos(c *engine.Call) error {
	bit, err := engine.Int(c.Args[2])
	if err != nil {
		return err
	}
	if bit != 0 && bit != 1 {
		return engine.Error("ERR The bit argument must be 1 or 0.")
	}
	r, badRange := parseBitRange(c.Args[3:])
	if badRange != nil && recent(c) {
		if len(c.Args) == 6 { // the unit is checked before the end
			_, badStartOrUnit := parseBitRange([][]byte{c.Args[3], c.Args[3], c.Args[5]})
			return cmp.Or(badStartOrUnit, badRange)
		}
		return badRange
	}
	entry, found, err := c.GetString(c.Args[1])
	if err != nil {
		return err
	}
	if !found {
		c.Reply.Int(-bit) // nothing but zeros: 0 for a clear bit, and -1 for a set one
		return nil
	}
	if badRange != nil {
		return badRange
	}
	from, to := r.bitsOf(entry.String)
	switch offset, found := bitmap.Find(entry.String, bit == 1, from, to); {
	case found:
		c.Reply.Int(offset)
	case bit == 0 && from < to && len(c.Args) < 5:
		c.Reply.Int(to) // with no end given, zeros follow the string
	default:
		c.Reply.Int(-1)
	}
	return nil
}
