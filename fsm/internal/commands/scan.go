package commands

import (
	"bytes"
	"strconv"

	"github.com/holdfast-kv/holdfast/fsm/internal/engine"
	"github.com/holdfast-kv/holdfast/fsm/internal/keyspace"
	"github.com/holdfast-kv/holdfast/internal/base/glob"
	"github.com/holdfast-kv/holdfast/resp"
)

const defaultScanCount = 10

// bulkList gathers the strings of a reply whose length is not known beforehand.
type bulkList struct {
	body resp.Writer
	len  int
}

func (l *bulkList) add(text []byte) {
	l.body.Bulk(text)
	l.len++
}

// scanPage is one call of SCAN or of a collection's scan: what was asked for,
// and what has been found.
type scanPage struct {
	cursor uint64
	count  int
	// pattern and typeName filter nothing when they are nil.
	pattern, typeName []byte
	// namesOnly is NOVALUES, or NOSCORES.
	namesOnly bool
	bulkList
}

// parseCursor reads a cursor as C's strtoul does, so a negative one wraps round. From
// level.Second on, that and an empty one are errors.
func (p *scanPage) parseCursor(c *engine.Call, arg []byte) (err error) {
	const errCursor engine.Error = "ERR invalid cursor"
	if n, _ := resp.ParseInt(arg); recent(c) && (n < 0 || len(arg) == 0) {
		return errCursor
	}
	digits, negative := bytes.CutPrefix(arg, []byte("-"))
	if !negative {
		digits = bytes.TrimPrefix(arg, []byte("+"))
	}
	if p.cursor, err = strconv.ParseUint(string(digits), 10, 64); err != nil && len(arg) > 0 {
		return errCursor
	}
	if negative {
		p.cursor = -p.cursor
	}
	return nil
}

// parseOptions reads the options of the scan that has the given name, if recent with those of level.Second.
func (p *scanPage) parseOptions(options engine.Options, name string, recent bool) error {
	for p.count = defaultScanCount; options.More(); {
		if arg, ok := options.Value("COUNT"); ok {
			count, err := engine.Int(arg)
			if err != nil {
				return err
			}
			if count < 1 {
				return engine.ErrSyntax
			}
			p.count = int(count)
		} else if arg, ok := options.Value("MATCH"); ok {
			p.pattern = arg
		} else if arg, ok := options.Value("TYPE"); ok && name == "scan" {
			p.typeName = arg
		} else if ok || !recent {
			return engine.ErrSyntax
		} else if options.Flag("NOVALUES") {
			if p.namesOnly = true; name != "hscan" {
				return engine.Error("ERR NOVALUES option can only be used in HSCAN")
			}
		} else if name == "zscan" && options.Flag("NOSCORES") {
			p.namesOnly = true
		} else {
			return engine.ErrSyntax
		}
	}
	return nil
}

func (p *scanPage) matches(name []byte) bool { return p.pattern == nil || glob.Match(p.pattern, name) }

func (p *scanPage) reply(c *engine.Call, next uint64) {
	c.Reply.Array(2)
	c.Reply.BulkString(strconv.FormatUint(next, 10))
	c.Reply.Array(p.len)
	c.Reply.Raw(p.body.Buf)
}

func scanKeys(c *engine.Call) error {
	var page scanPage
	if err := page.parseCursor(c, c.Args[1]); err != nil {
		return err
	}
	if err := page.parseOptions(c.Options(2), "scan", recent(c)); err != nil {
		return err
	}
	page.reply(c, c.DB().Scan(page.cursor, page.count, func(key []byte, entry keyspace.Entry) {
		rightType := page.typeName == nil || engine.Is(page.typeName, entry.Type().String())
		if rightType && page.matches(key) && !c.Expired(entry.Deadline) {
			page.add(key)
		}
	}))
	return nil
}

// scanObject returns the handler of a collection's scan. Its step adds to the
// page what matches, and returns the next cursor.
func scanObject[T keyspace.Object](step func(c *engine.Call, object T, page *scanPage) uint64) func(*engine.Call) error {
	return func(c *engine.Call) error {
		var page scanPage
		if err := page.parseCursor(c, c.Args[2]); err != nil {
			return err
		}
		object, found, err := engine.Read[T](c, c.Args[1])
		if err != nil {
			return err
		}
		if !found {
			page.reply(c, 0)
			return nil
		}
		if err := page.parseOptions(c.Options(3), c.Spec().Name, recent(c)); err != nil {
			return err
		}
		page.reply(c, step(c, object, &page))
		return nil
	}
}
