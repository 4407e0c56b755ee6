package differential

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/holdfast-kv/holdfast/internal/testkit/cmdgen"
	"github.com/holdfast-kv/holdfast/test/internal/e2e"
)

// These comparisons need two clients: one that acts, and one that listens or waits.

const commandsPerSession = 1000

// overhear compares what has been pushed to a listener so far.
func (p *pair) overhear(listener *pair, ordered bool) {
	var heard [2][]string
	for i, conn := range listener.conns() {
		e2e.Check(p.t, conn.Send([]string{"PING", "fence"}))
		for {
			reply, err := conn.Receive()
			if e2e.Check(p.t, err); strings.Contains(reply.String(), `"fence"`) {
				break
			}
			excused := func(c change) bool { return c.event != "" && strings.Contains(reply.String(), c.event) }
			if !slices.ContainsFunc(p.excuses, excused) {
				heard[i] = append(heard[i], reply.String())
			}
		}
		if !ordered {
			slices.Sort(heard[i])
		}
	}
	if !slices.Equal(heard[0], heard[1]) {
		p.differ(fmt.Sprint(heard[0]), fmt.Sprint(heard[1]))
	}
}

// send writes a command without waiting for its replies.
func (p *pair) send(commands ...[]string) {
	for _, conn := range p.conns() {
		e2e.Check(p.t, conn.Send(commands...))
	}
}

// changesKeysOtherwise spots commands whose replies agree, but not their events.
// Redis stores a key that is born expired, saves PFCOUNT's answer in the key, and
// tells nobody when a BITFIELD whose writes all FAIL has lengthened a string.
func changesKeysOtherwise(word string) bool {
	return slices.Contains([]string{"EXAT", "PXAT", "PFCOUNT", "FAIL"}, word)
}

// Each command's arguments are watched while it runs, and all its events are heard.
func (s servers) testWatchesAndNotifications(t *testing.T, protocol, seed uint64) {
	actor, listener := s.pair(t, protocol), s.pair(t, protocol)
	actor.pipeline(plain("CONFIG", "SET", "notify-keyspace-events", "KEAn"))
	defer actor.pipeline(plain("CONFIG", "SET", "notify-keyspace-events", ""))
	listener.pipeline(plain("PSUBSCRIBE", "__key*"))

	generator := cmdgen.New(seed, cmdgen.Options{Without: cmdgen.Timed | cmdgen.Stateful | cmdgen.Divergent | s.lacks})
	for range commandsPerSession {
		command := generator.Next()
		if actor.avoids(command.Args) || slices.ContainsFunc(command.Args, changesKeysOtherwise) {
			continue
		}
		actor.pipeline(plain(append([]string{"WATCH"}, command.Args...)...), command, plain("MULTI"), plain("EXEC"))
		actor.overhear(listener, true)
	}
}

func (s servers) testPubSub(t *testing.T, protocol, seed uint64) {
	actor, listener := s.pair(t, protocol), s.pair(t, protocol)
	generator := cmdgen.New(seed, cmdgen.Options{Families: []string{"clients"}})
	for range commandsPerSession {
		switch command := generator.Next(); {
		case strings.HasPrefix(command.Args[0], "PUB") || command.Args[0] == "SPUBLISH":
			actor.pipeline(command)
		case strings.HasSuffix(command.Args[0], "SUBSCRIBE") && len(command.Args) > 1: // all at once go in any order
			actor.history = append(actor.history, command.Args)
			listener.send(command.Args)
		default:
			continue
		}
		actor.overhear(listener, false) // several patterns match in any order
	}
}

// Every blocking command meets every way of filling its key, rightly or wrongly.
func (s servers) testBlockedClients(t *testing.T, protocol uint64) {
	waits := []string{
		"BLPOP other k 0", "BRPOP k 0", "BLMPOP 0 2 other k RIGHT COUNT 2", "BLMOVE k to LEFT RIGHT 0", "BRPOPLPUSH k string 0",
		"BZPOPMIN k 0", "BZPOPMAX other k 0", "BZMPOP 0 1 k MAX COUNT 5",
		"XREAD BLOCK 0 STREAMS k $", "XREAD COUNT 1 BLOCK 0 STREAMS other k 0 1-1", "XREADGROUP GROUP g c BLOCK 0 STREAMS stream >",
	}
	feeds := []string{
		"RPUSH k a b c", "ZADD k 1 a 2 b", "XADD k 1-1 f v", "XADD k 2-1 f v", "XADD stream 1-1 f v", "SET k v",
		"RPUSH from a b;RENAME from k", "ZADD from 1 a;COPY from k", "SADD from 2 1;SORT from STORE k",
		"MULTI;RPUSH k a;DEL k;EXEC", "MULTI;ZADD k 1 a;ZADD k 0 b;EXEC", "SELECT 1;RPUSH k a;SELECT 0;SWAPDB 0 1;XGROUP CREATE stream g $ MKSTREAM",
	}
	actor, waiter := s.pair(t, protocol), s.pair(t, protocol)
	run := func(commands string) {
		for command := range strings.SplitSeq(commands, ";") {
			actor.pipeline(plain(strings.Fields(command)...))
		}
	}
	ourID, theirID := waiter.exchange([]cmdgen.Command{plain("CLIENT", "ID")})
	for _, wait := range waits {
		for _, feed := range feeds {
			if strings.HasPrefix(wait, "XREADGROUP") && strings.Contains(feed, "SWAPDB") {
				continue // 7.0 and 7.2 word the error differently
			}
			run("FLUSHALL;SET string v;XGROUP CREATE stream g $ MKSTREAM")
			actor.history = append(actor.history, strings.Fields(wait))
			waiter.send([]string{"PING"}, strings.Fields(wait))
			actor.compareNext(waiter) // the PONG is sent once the command behind it has blocked
			run(feed)
			e2e.Check(actor.t, actor.ours.Send([]string{"CLIENT", "UNBLOCK", ourID[0].Text}))
			e2e.Check(actor.t, actor.theirs.Send([]string{"CLIENT", "UNBLOCK", theirID[0].Text}))
			actor.compareNext(actor)
			actor.compareNext(waiter)
			actor.compareDatabase(0)
		}
	}
}

// compareNext compares the next reply that a client gets.
func (p *pair) compareNext(client *pair) {
	var got [2]string
	for i, conn := range client.conns() {
		reply, err := conn.Receive()
		e2e.Check(p.t, err)
		got[i] = reply.String()
	}
	if got[0] != got[1] {
		p.differ(got[0], got[1])
	}
}
