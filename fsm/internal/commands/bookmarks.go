package commands

import (
	"github.com/holdfast-kv/holdfast/fsm/internal/engine"
	"github.com/holdfast-kv/holdfast/internal/base/bookmark"
	"github.com/holdfast-kv/holdfast/internal/base/command"
	"github.com/holdfast-kv/holdfast/resp"
)

// Every node and every snapshot holds the bookmarks, and a tool needs only one.
const (
	maxBookmarks     = 16
	maxBookmarkBytes = 256 // of a name, and of a position
)

// A bookmark lets a client repeat a batch whose reply it never got, on any node,
// without the batch applying twice.
func bookmarkCommands() []engine.Command {
	const admin = command.Admin | command.NoScript
	return []engine.Command{
		{Spec: command.Spec{
			Name: "bookmark", Arity: -2, Group: command.GroupServer, Since: "7.2.0",
			Summary: "Keeps the progress of an import together with its data.",
		}},
		{Run: advanceBookmark, Spec: command.Spec{
			Name: "bookmark|advance", Arity: -5, Flags: admin | command.Write | command.DenyOOM | command.NoMulti,
			Group: command.GroupServer, Since: "7.2.0", Syntax: "name from to [count arg [arg ...]]",
			Summary: "If a bookmark is at one position, runs writes and moves it to another, atomically. Returns its position.",
		}},
		{Run: getBookmark, Spec: command.Spec{
			Name: "bookmark|get", Arity: 3, Flags: admin, Group: command.GroupServer, Since: "7.2.0", Syntax: "name",
			Summary: "Returns a bookmark's position, which is empty if there is no such bookmark.",
		}},
		{Run: help(
			"BOOKMARK ADVANCE <name> <from> <to> [<count> <arg> ...] ...",
			"    If the bookmark is at <from>, run the writes, each given as its number of words and the words,",
			"    and move it to <to>. An empty position is no bookmark. Returns the position afterwards.",
			"BOOKMARK GET <name>",
			"    Return the position.",
		), Spec: command.Spec{
			Name: "bookmark|help", Arity: 2, Flags: anytime, Group: command.GroupServer, Since: "7.2.0",
			Summary: "Lists the subcommands.",
		}},
	}
}

func getBookmark(c *engine.Call) error {
	position, _ := c.Registry(engine.Bookmarks).Get(string(c.Args[2]))
	c.Reply.BulkString(position)
	return nil
}

func advanceBookmark(c *engine.Call) error {
	bookmarks := c.Registry(engine.Bookmarks)
	name, from, to := string(c.Args[2]), string(c.Args[3]), string(c.Args[4])
	position, exists := bookmarks.Get(name)
	switch {
	case position != from:
		c.Reply.BulkString(position)
		return nil
	case max(len(name), len(to)) > maxBookmarkBytes:
		return engine.Errorf("ERR a bookmark's name and position may have at most %d bytes", maxBookmarkBytes)
	case !exists && bookmarks.Len() >= maxBookmarks:
		return engine.Errorf("ERR there are already %d bookmarks", maxBookmarks)
	}
	batch, err := parseBatch(c, c.Args[5:])
	if err != nil {
		return err
	}
	c.IgnoreMemoryLimit() // the batch was admitted as a whole
	if name == bookmark.LiveName {
		c.Follow()
	}
	discard := resp.Writer{Discard: true}
	for i, write := range batch {
		if err := c.Nest(write.Spec, write.Args, &discard); err != nil {
			// The earlier writes stand, so a repeat must neither run nor look like a success.
			to = bookmark.Failure{Index: i, Reason: write.Spec.Name + ": " + engine.ReplyText(err)}.String()
			to = to[:min(len(to), maxBookmarkBytes)]
			break
		}
	}
	if to == "" {
		bookmarks.Delete(name)
	} else {
		bookmarks.Set(name, to)
	}
	c.Reply.BulkString(to)
	return nil
}

// parseBatch reads commands that are each a count followed by that many words.
func parseBatch(c *engine.Call, words [][]byte) (batch []engine.Queued, err error) {
	for len(words) > 0 {
		count, err := engine.IntBetween(words[0], 1, int64(len(words)-1))
		if err != nil {
			return nil, engine.ErrSyntax
		}
		args := words[1 : 1+count]
		spec, err := c.Lookup(args)
		if err != nil {
			return nil, err
		}
		if writes := spec.Is(command.Write) || spec.Is(command.MayReplicate); spec.Is(command.Admin) || !writes && spec.Name != "select" {
			return nil, engine.Errorf("ERR '%s' is not allowed in a bookmark's batch", spec.Name)
		}
		if err := c.Authorize(spec, args); err != nil {
			return nil, err
		}
		batch, words = append(batch, engine.Queued{Spec: spec, Args: args}), words[1+count:]
	}
	return batch, nil
}
