package fsm

import (
	"encoding/binary"
	"errors"
	"fmt"

	"github.com/holdfast-kv/holdfast/fsm/internal/engine"
	"github.com/holdfast-kv/holdfast/fsm/internal/keyspace"
	"github.com/holdfast-kv/holdfast/internal/base/bulk"
	"github.com/holdfast-kv/holdfast/internal/base/level"
	"github.com/holdfast-kv/holdfast/resp"
)

// A log entry is laid out as follows. Numbers are uvarints unless a size is
// given, and bytes are a uvarint length and that many bytes.
//
//	entry    level (1 byte) | time (8, little-endian) | seed (8) | victims (if any) | batch…
//	victims  0 (1 byte) | as bytes: the size to evict down to | (db | key (bytes))…
//	batch    node (bytes) | start | seq | floor | requests (bytes)
//	request  flags | db | client | maxmemory (if flagged) | stamp (bytes, if flagged) |
//	         user (bytes) | commands (bytes) | transcript (bytes, if it runs once)
//
// The level is the format's version too. The first entry of a higher level raises the cluster's.
const entryHeaderBytes = 17

// victimsMark starts no batch, since a node's ID is never empty.
const victimsMark = 0

// A request's flags.
const (
	flagRESP3 = 1 << iota
	flagOutOfMemory
	flagRetry
	// flagMaxMemory is set from level.Second on.
	flagMaxMemory
	// flagOnce marks a request that runs once, and flagTracking one of those whose client tracks keys.
	flagOnce
	flagTracking
	// flagStamp marks a request of a resumable session.
	flagStamp
	flagNoTouch

	knownFlags = 1<<iota - 1
)

// ErrUnreadableEntry is the cause of every error from Apply.
var ErrUnreadableEntry = errors.New("unreadable log entry")

// Origin is one run of one node's process.
type Origin struct {
	Node string
	// Start grows each time that the node starts.
	Start uint64
}

// Batch is a numbered run of requests from one origin. It applies if its node is
// a member and has not started again since, and it is either the next in order
// or the oldest that its origin still awaits. So sending it twice is harmless,
// and giving up on a batch fences it.
type Batch struct {
	Origin Origin
	// Seq counts from 1. Floor is the oldest Seq that the origin still awaits.
	Seq, Floor uint64
	// Requests is built with AppendRequest.
	Requests []byte
}

// AppendEntry is AppendEntryAt for an entry that leaves the level as it is.
func AppendEntry(dst []byte, time int64, seed uint64) []byte {
	return AppendEntryAt(dst, level.First, time, seed)
}

// AppendEntryAt appends the header of an entry, after which batches are appended. The
// entry raises a state that is below the level. The time is in Unix milliseconds. The
// seed is random and secret.
func AppendEntryAt(dst []byte, at level.Level, time int64, seed uint64) []byte {
	dst = binary.LittleEndian.AppendUint64(append(dst, byte(at)), uint64(time))
	return binary.LittleEndian.AppendUint64(dst, seed)
}

// AppendBatch appends a batch.
func AppendBatch(dst []byte, b Batch) []byte {
	dst = appendBytes(dst, b.Origin.Node)
	dst = appendNumbers(dst, b.Origin.Start, b.Seq, b.Floor)
	return appendBytes(dst, b.Requests)
}

// AppendRequest appends the part of a request that goes in the log.
func AppendRequest(dst []byte, r *Request) []byte {
	var flags uint64
	if r.Reply.Protocol == resp.RESP3 {
		flags |= flagRESP3
	}
	if r.OutOfMemory {
		flags |= flagOutOfMemory
	}
	if r.Retry {
		flags |= flagRetry
	}
	if r.NoTouch {
		flags |= flagNoTouch
	}
	if r.RunsOnce() {
		if flags |= flagOnce; r.Tracking {
			flags |= flagTracking
		}
	}
	// The commands that have been answered are no part of it.
	stamp := r.Stamp
	if stamp.Positions = stamp.Positions[min(len(r.Ends), len(stamp.Positions)):]; len(r.Stamp.Positions) > 0 {
		flags |= flagStamp
	}
	if r.MaxMemory > 0 {
		dst = appendNumbers(dst, flags|flagMaxMemory, uint64(r.DB), r.Client, uint64(r.MaxMemory))
	} else {
		dst = appendNumbers(dst, flags, uint64(r.DB), r.Client)
	}
	if flags&flagStamp != 0 {
		var scratch [64]byte
		dst = appendBytes(dst, stamp.Append(scratch[:0]))
	}
	if dst = appendBytes(appendBytes(dst, r.User), r.frames()); r.RunsOnce() {
		dst = appendBytes(dst, "")
	}
	return dst
}

func appendNumbers(dst []byte, numbers ...uint64) []byte {
	for _, n := range numbers {
		dst = binary.AppendUvarint(dst, n)
	}
	return dst
}

func appendBytes[Text string | []byte](dst []byte, text Text) []byte {
	return bulk.Append(binary.AppendUvarint(dst, uint64(len(text))), text)
}

// loggedRequest is a request as it is in an entry.
type loggedRequest struct {
	flags, db, client, maxMemory      uint64
	stamp, user, commands, transcript []byte
}

// session returns the request's session, which lacks a Reply.
func (r *loggedRequest) session(node string) engine.Session {
	return engine.Session{
		Node: node, Client: r.client, User: r.user, DB: int(r.db), MaxMemory: int64(r.maxMemory),
		OutOfMemory: r.flags&flagOutOfMemory != 0, Retry: r.flags&flagRetry != 0, Tracking: r.flags&flagTracking != 0,
		NoTouch: r.flags&flagNoTouch != 0,
	}
}

func (r *loggedRequest) protocol() resp.Protocol {
	if r.flags&flagRESP3 != 0 {
		return resp.RESP3
	}
	return resp.RESP2
}

// decoder reads the fields of an entry. After a malformed one it has no more.
type decoder struct {
	rest      []byte
	malformed bool
}

func (d *decoder) more() bool { return len(d.rest) > 0 }

func (d *decoder) fail() { d.rest, d.malformed = nil, true }

func (d *decoder) number() uint64 {
	n, size := binary.Uvarint(d.rest)
	if size <= 0 {
		d.fail()
		return 0
	}
	d.rest = d.rest[size:]
	return n
}

func (d *decoder) bytes() []byte {
	size := d.number()
	if size > uint64(len(d.rest)) {
		d.fail()
		return nil
	}
	field := d.rest[:size:size]
	d.rest = d.rest[size:]
	return field
}

func (d *decoder) batch() Batch {
	return Batch{Origin: Origin{Node: string(d.bytes()), Start: d.number()}, Seq: d.number(), Floor: d.number(), Requests: d.bytes()}
}

func (d *decoder) request() loggedRequest {
	r := loggedRequest{flags: d.number(), db: d.number(), client: d.number()}
	if r.flags&flagMaxMemory != 0 {
		r.maxMemory = d.number()
	}
	if r.flags&flagStamp != 0 {
		r.stamp = d.bytes()
	}
	if r.user, r.commands = d.bytes(), d.bytes(); r.flags&flagOnce != 0 {
		r.transcript = d.bytes()
	}
	if r.flags&^knownFlags != 0 || r.db >= keyspace.Databases {
		d.fail()
	}
	return r
}

// decodedEntry is an entry whose structure has been checked to its end.
type decodedEntry struct {
	level   level.Level
	time    int64
	seed    uint64
	victims []byte
	batches []Batch
}

// decodeEntry appends the entry's batches to batches. It has check look at each request's commands.
func decodeEntry(entry []byte, batches []Batch, check func(commands []byte) error) (decodedEntry, error) {
	if len(entry) > 0 && (entry[0] == 0 || level.Level(entry[0]) > level.Max) {
		return decodedEntry{}, fmt.Errorf("%w: it is of level %d, and this release supports up to %d; run a newer release",
			ErrUnreadableEntry, entry[0], level.Max)
	}
	if len(entry) < entryHeaderBytes {
		return decodedEntry{}, fmt.Errorf("%w: its header is cut short", ErrUnreadableEntry)
	}
	body := decoder{rest: entry[entryHeaderBytes:]}
	var victims []byte
	if level.Level(entry[0]) >= level.Second && body.more() && body.rest[0] == victimsMark {
		body.rest = body.rest[1:]
		if victims = body.bytes(); !checkVictims(victims) {
			return decodedEntry{}, fmt.Errorf("%w: its victims are malformed", ErrUnreadableEntry)
		}
	}
	for body.more() {
		batch := body.batch()
		requests := decoder{rest: batch.Requests}
		for requests.more() {
			if err := check(requests.request().commands); err != nil {
				return decodedEntry{}, fmt.Errorf("%w: %w", ErrUnreadableEntry, err)
			}
		}
		if body.malformed || requests.malformed {
			return decodedEntry{}, fmt.Errorf("%w: batch %d is malformed", ErrUnreadableEntry, len(batches)+1)
		}
		batches = append(batches, batch)
	}
	time, seed := binary.LittleEndian.Uint64(entry[1:]), binary.LittleEndian.Uint64(entry[9:])
	return decodedEntry{level: level.Level(entry[0]), time: int64(time), seed: seed, victims: victims, batches: batches}, nil
}
