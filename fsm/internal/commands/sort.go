package commands

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"iter"
	"slices"

	"github.com/holdfast-kv/holdfast/fsm/internal/engine"
	"github.com/holdfast-kv/holdfast/fsm/internal/hash"
	"github.com/holdfast-kv/holdfast/fsm/internal/keyspace"
	"github.com/holdfast-kv/holdfast/fsm/internal/list"
	"github.com/holdfast-kv/holdfast/fsm/internal/set"
	"github.com/holdfast-kv/holdfast/fsm/internal/zset"
	"github.com/holdfast-kv/holdfast/internal/base/bulk"
	"github.com/holdfast-kv/holdfast/internal/base/command"
)

func sortCommands() []engine.Command {
	const (
		categories = command.CategorySet | command.CategorySortedSet | command.CategoryList | command.CategoryDangerous
		syntax     = "key [BY pattern] [LIMIT offset count] [GET pattern [GET pattern ...]] [ASC|DESC] [ALPHA]"
	)
	return []engine.Command{
		{Run: sortElements, Spec: command.Spec{
			Name: "sort", Arity: -2, Flags: command.Write | command.DenyOOM,
			Keys:       command.Keys{command.Key(1, command.RO|command.Access), command.KeyAfter("STORE", 2, command.OW|command.Update)},
			Categories: categories, FindKeys: findStoreKey(2, "STORE"),
			Group: command.GroupGeneric, Since: "1.0.0", Syntax: syntax + " [STORE destination]",
			Summary: "Sorts the elements of a list, set or sorted set, and may store them.",
		}},
		{Run: sortElements, Spec: command.Spec{
			Name: "sort_ro", Arity: -2, Flags: command.ReadOnly | command.MovableKeys,
			Keys:       command.Keys{command.Key(1, command.RO|command.Access)},
			Categories: categories,
			Group:      command.GroupGeneric, Since: "7.0.0", Syntax: syntax,
			Summary: "Sorts the elements of a list, set or sorted set.",
		}},
	}
}

// findStoreKey finds the keys of a command that reads its first argument, and
// stores at the one after a keyword. If the keyword recurs, the last counts.
func findStoreKey(optionsFrom int, keywords ...string) func([][]byte) []command.KeyRef {
	return func(args [][]byte) []command.KeyRef {
		keys := []command.KeyRef{{Index: 1, Flags: command.RO | command.Access}}
		for i := optionsFrom; i+1 < len(args); i++ {
			is := func(keyword string) bool { return engine.Is(args[i], keyword) }
			if slices.ContainsFunc(keywords, is) {
				i++
				keys = append(keys[:1], command.KeyRef{Index: i, Flags: command.OW | command.Update})
			} else if is("BY") || is("GET") {
				i++ // a pattern, whatever it looks like
			}
		}
		return keys
	}
}

// sortPattern names, for each element, a string or a field of a hash.
type sortPattern struct {
	// The key is prefix, element, suffix. A pattern without * names nothing, unless it is #.
	prefix, suffix, field []byte
	varies, isElement     bool
}

func parseSortPattern(arg []byte) (p sortPattern) {
	p.isElement = string(arg) == "#"
	p.prefix, p.suffix, p.varies = bytes.Cut(arg, []byte("*"))
	if suffix, field, _ := bytes.Cut(p.suffix, []byte("->")); len(field) > 0 {
		p.suffix, p.field = suffix, field
	}
	return p
}

func (p sortPattern) lookup(c *engine.Call, element []byte) (value []byte, found bool) {
	if !p.varies {
		return element, p.isElement
	}
	key := slices.Concat(p.prefix, element, p.suffix)
	entry, found := c.Get(key)
	if p.field == nil {
		return entry.String, found && entry.Object == nil
	}
	if h, isHash := entry.Object.(*hash.Hash); isHash {
		return liveField(c, expireNamed(c, key, h, [][]byte{p.field}, 1), p.field)
	}
	return nil, false
}

// sorting is the options of SORT.
type sorting struct {
	by                        sortPattern
	get                       []sortPattern
	offset, count             int64
	keepOrder, reverse, alpha bool
	stores                    bool
	destination               []byte
}

func parseSorting(c *engine.Call) (s sorting, err error) {
	s = sorting{by: sortPattern{isElement: true}, count: -1}
	for options := c.Options(2); err == nil && options.More(); {
		if args, ok := options.Values("LIMIT", 2); ok {
			s.offset, s.count, err = parseLimit(args)
		} else if arg, ok := options.Value("BY"); ok {
			if s.by = parseSortPattern(arg); s.by.varies {
				err = mayFollowPatterns(c, "BY")
			} else {
				s.keepOrder = true
			}
		} else if arg, ok := options.Value("GET"); ok {
			s.get, err = append(s.get, parseSortPattern(arg)), mayFollowPatterns(c, "GET")
		} else if arg, ok := options.Value("STORE"); ok {
			if s.stores, s.destination = true, arg; !c.Spec().Is(command.Write) {
				err = engine.ErrSyntax
			}
		} else if options.Flag("ALPHA") {
			s.alpha = true
		} else if s.reverse = options.Flag("DESC"); !s.reverse && !options.Flag("ASC") {
			err = engine.ErrSyntax
		}
	}
	return s, err
}

// mayFollowPatterns refuses a user who may not read every key, as a pattern can name any.
func mayFollowPatterns(c *engine.Call, option string) error {
	if !c.MayReadAllKeys() {
		return engine.Errorf("ERR %s option of SORT denied due to insufficient ACL permissions.", option)
	}
	return nil
}

// window returns the positions among n elements that LIMIT keeps, counted from the end if reverse is set.
func (s *sorting) window(n int, reverse bool) (from, to int) {
	span := zset.Span{To: n}.Limit(max(s.offset, 0), s.count, reverse)
	return span.From, span.To
}

// elements returns the elements of a value, in order and within the limit.
func (s *sorting) elements(c *engine.Call, object keyspace.Object) (elements [][]byte, err error) {
	from, to := 0, object.Len()
	_, unordered := object.(*set.Set)
	if unordered && s.keepOrder && (s.stores || c.InScript()) {
		s.keepOrder, s.alpha, s.by = false, true, sortPattern{isElement: true} // as Redis does, to be repeatable
	}
	if s.keepOrder {
		from, to = s.window(to, s.reverse && !unordered)
	}
	switch object := object.(type) {
	case *list.List:
		elements = slices.AppendSeq(make([][]byte, 0, to-from), object.Range(from, to))
	case *zset.Set:
		elements = make([][]byte, 0, to-from)
		for member := range object.Range(zset.Span{From: from, To: to}, ascending) {
			elements = append(elements, member)
		}
	case *set.Set:
		elements = copyAll(object.All(), object.Len())[from:to]
	default:
		return nil, engine.ErrWrongType
	}
	if !s.keepOrder {
		return s.sorted(c, elements)
	}
	if s.reverse && !unordered {
		slices.Reverse(elements)
	}
	return elements, nil
}

// copyAll keeps count texts in a few allocations, which the collector traces quickly.
func copyAll(texts iter.Seq[[]byte], count int) [][]byte {
	const maxSlabBytes = 64 << 10
	copies, slab := make([][]byte, 0, count), []byte{}
	for text := range texts {
		if len(text) > cap(slab)-len(slab) {
			slab = make([]byte, 0, max(len(text), min(len(text)*(count-len(copies)), maxSlabBytes)))
		}
		slab = bulk.Append(slab, text)
		copies = append(copies, slab[len(slab)-len(text):])
	}
	return copies
}

// sortItem is the position of an element, and its weight. It holds no pointer, as the
// collector would take so long over millions of those that heartbeats wait for it.
type sortItem struct {
	weight   float64
	position int
}

// alphaWeight orders texts by their first bytes, and after missing ones, which weigh 0.
func alphaWeight(text []byte) float64 {
	var prefix [8]byte
	copy(prefix[2:], text) // a float64 holds six bytes exactly
	return 1 + float64(binary.BigEndian.Uint64(prefix[:]))
}

func (s *sorting) sorted(c *engine.Call, elements [][]byte) ([][]byte, error) {
	const itemBytes = 80 // about, with its places in elements, texts and the result
	if err := c.Need(itemBytes * int64(len(elements))); err != nil {
		return nil, err
	}
	items := make([]sortItem, len(elements))
	var texts [][]byte // what ALPHA compares, unless that is the elements
	if s.alpha && s.by.varies {
		texts = make([][]byte, len(elements))
	}
	for i, element := range elements {
		item, ok := sortItem{position: i}, true
		if weight, found := s.by.lookup(c, element); found && s.alpha {
			if item.weight = alphaWeight(weight); texts != nil {
				texts[i] = weight
			}
		} else if found {
			item.weight, ok = lenientFloat(weight)
		}
		if !ok {
			return nil, engine.Error("ERR One or more scores can't be converted into double")
		}
		items[i] = item
	}
	slices.SortFunc(items, func(a, b sortItem) int {
		if s.reverse {
			a, b = b, a
		}
		order := cmp.Compare(a.weight, b.weight)
		if order == 0 && texts != nil {
			order = bytes.Compare(texts[a.position], texts[b.position])
		}
		if order == 0 {
			order = bytes.Compare(elements[a.position], elements[b.position])
		}
		return order
	})
	from, to := s.window(len(items), ascending)
	result := make([][]byte, to-from)
	for i, item := range items[from:to] {
		result[i] = elements[item.position]
	}
	return result, nil
}

func sortElements(c *engine.Call) error {
	s, err := parseSorting(c)
	if err != nil {
		return err
	}
	var elements [][]byte
	if entry, found := c.Get(c.Args[1]); found {
		if entry.Object == nil {
			return engine.ErrWrongType
		}
		if elements, err = s.elements(c, entry.Object); err != nil {
			return err
		}
	}
	if s.stores {
		return s.store(c, elements)
	}
	c.Reply.Array(len(elements) * max(len(s.get), 1))
	// Even a discarded reply is gone through, as a lookup may expire a key.
	for value, found := range s.values(c, elements) {
		bulkOrNull(c, value, found)
	}
	return nil
}

// values yields what each GET names for each element, and whether that exists.
func (s *sorting) values(c *engine.Call, elements [][]byte) iter.Seq2[[]byte, bool] {
	patterns := s.get
	if patterns == nil {
		patterns = []sortPattern{{isElement: true}}
	}
	return func(yield func([]byte, bool) bool) {
		for _, element := range elements {
			for _, pattern := range patterns {
				if !yield(pattern.lookup(c, element)) {
					return
				}
			}
		}
	}
}

func (s *sorting) store(c *engine.Call, elements [][]byte) error {
	result := new(list.List)
	for value, found := range s.values(c, elements) {
		if !found {
			value = nil
		}
		if err := c.Need(result.Size() + int64(len(value))); err != nil {
			return err
		}
		// GET can repeat a large value without end, in the memory of every node.
		if result.Push(list.Tail, value); s.get != nil && result.MemoryUsage() > c.MaxStringBytes() {
			return engine.Error("ERR the result of SORT with GET is too large to store (proto-max-bulk-len)")
		}
	}
	return storeVerbatim(c, s.destination, result, engine.ClassList, "sortstore")
}
