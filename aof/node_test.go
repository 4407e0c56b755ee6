package aof

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"iter"
	"maps"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/hashicorp/raft"

	"github.com/holdfast-kv/holdfast/internal/base/dataset"
	"github.com/holdfast-kv/holdfast/internal/base/effect"
	"github.com/holdfast-kv/holdfast/internal/base/vfs"
	"github.com/holdfast-kv/holdfast/internal/testkit/vfstest"
	"github.com/holdfast-kv/holdfast/resp"
)

const (
	testDir     = "/data/appendonlydir"
	testCluster = "c1"
)

func always() Settings { return Settings{AppendOnly: true, Fsync: FsyncAlways} }

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// as fails the test unless err is an E.
func as[E error](t testing.TB, err error) E {
	t.Helper()
	typed, ok := errors.AsType[E](err)
	if !ok {
		t.Fatalf("got the error %v, want a %T", err, typed)
	}
	return typed
}

// history is the Raft log of these tests: it returns the record of an index. APPEND
// shows any record that is lost, repeated, out of order or in the wrong database.
func history(index uint64) *effect.Record {
	dbAfter := func(index uint64) int { return int(index / 4 % 2) }
	record := &effect.Record{
		Position: effect.Position{Index: index, Term: 1 + index/5, Time: 1000 * int64(index), Offset: 7 * int64(index), DB: dbAfter(index)},
		StartDB:  dbAfter(index - 1),
		Notes:    [][]byte{fmt.Appendf(nil, "\r\n\x00note %d", index)},
	}
	command := func(args ...string) { record.Commands = resp.AppendCommand(record.Commands, args...) }
	text := fmt.Sprintf("%d%s", index, strings.Repeat(".", int(index%3*150)))
	switch {
	case record.DB != record.StartDB:
		command("MULTI")
		command("APPEND", "leaving", text)
		command("SELECT", strconv.Itoa(record.DB))
		command("APPEND", "entering", text)
		command("EXEC")
	case index%7 != 0:
		command("APPEND", fmt.Sprint("k", index%3), text)
	}
	return record
}

// state is a state machine of strings. It is an effect.Loader.
type state struct {
	at     effect.Position
	values map[string]string // by database digit and key
	note   string            // the last one
	db     string
}

func newState() *state { return &state{values: map[string]string{}, db: "0"} }

func stateAt(index uint64) *state {
	s := newState()
	for s.at.Index < index {
		s.apply(history(s.at.Index + 1))
	}
	return s
}

func (s *state) apply(record *effect.Record) {
	s.db = strconv.Itoa(record.StartDB)
	for args, rest := resp.NextCommand(record.Commands, nil); len(args) > 0; args, rest = resp.NextCommand(rest, args) {
		_ = s.Command(args)
	}
	for _, note := range record.Notes {
		s.note = string(note)
	}
	s.at = record.Position
}

func (s *state) Command(args [][]byte) error {
	switch string(args[0]) {
	case "SELECT":
		s.db = string(args[1])
	case "SET":
		s.values[s.db+string(args[1])] = string(args[2])
	case "APPEND":
		s.values[s.db+string(args[1])] += string(args[2])
	case "MULTI", "EXEC":
	default:
		return fmt.Errorf("unknown command %q", args[0])
	}
	return nil
}

func (s *state) Key(key dataset.Key) error {
	s.values[fmt.Sprint(key.DB, string(key.Name))] = string(key.Value.(dataset.String))
	return nil
}

func (s *state) Note(note []byte) error     { s.note = string(note); return nil }
func (s *state) Library([]byte) error       { return errors.ErrUnsupported }
func (s *state) Reached(at effect.Position) { s.at = at }

// freeze returns a walk of the state as it is now.
func (s *state) freeze() dataset.Walk {
	note, values := s.note, maps.Clone(s.values)
	return func(v dataset.Visitor) error {
		err := v.Note([]byte(note))
		for _, key := range slices.Sorted(maps.Keys(values)) {
			if err == nil {
				err = v.Key(dataset.Key{DB: int(key[0] - '0'), Name: []byte(key[1:]), Value: dataset.String(values[key])})
			}
		}
		return err
	}
}

func (s *state) snapshot() Snapshot {
	return Snapshot{Position: s.at, ConfigurationIndex: 1, Configuration: raft.Configuration{Servers: []raft.Server{
		{ID: "a", Address: "host a", Suffrage: raft.Voter}, {ID: "b", Address: "host\r\nb", Suffrage: raft.Nonvoter},
	}}}
}

// expectSound fails unless s is exactly the history up to its index.
func (s *state) expectSound(t testing.TB) {
	t.Helper()
	if want := stateAt(s.at.Index); s.at != want.at || s.note != want.note || !maps.Equal(s.values, want.values) {
		t.Fatalf("the state at index %d is\n%.900v, want\n%.900v", s.at.Index, *s, *want)
	}
}

func (s *state) expectAt(t testing.TB, index uint64) {
	t.Helper()
	if s.expectSound(t); s.at.Index != index {
		t.Fatalf("reached index %d, want %d", s.at.Index, index)
	}
}

// node drives a Log as the cluster does.
type node struct {
	*Log
	*state
	t testing.TB
}

func tryStart(t testing.TB, opts Options) (*node, error) {
	log, err := Open(opts)
	if err != nil {
		return nil, err
	}
	t.Cleanup(func() { log.Close() })
	n := &node{log, newState(), t}
	if err = log.Load(n.state); err == nil {
		err = log.SetClusterID(testCluster)
	}
	if err != nil {
		log.Close()
	}
	return n, err
}

func start(t testing.TB, disk vfs.FS, settings Settings) *node {
	t.Helper()
	n, err := tryStart(t, Options{FS: disk, Dir: testDir, Settings: settings})
	must(t, err)
	return n
}

// applyTo applies the history up to index, flushing after each entry.
func (n *node) applyTo(index uint64) {
	for n.at.Index < index {
		n.applyRecord(history(n.at.Index + 1))
		n.Flush()
	}
}

func (n *node) applyRecord(record *effect.Record) {
	n.apply(record)
	n.Append(record)
}

// set applies an entry that is not in the history.
func (n *node) set(key string, value []byte) {
	n.applyRecord(&effect.Record{
		Position: effect.Position{Index: n.at.Index + 1},
		Commands: resp.AppendCommand(nil, []byte("SET"), []byte(key), value),
	})
}

// cut starts a rewrite, and returns the way to finish it.
func (n *node) cut() (finish func() error) {
	rewrite, err := n.PrepareRewrite()
	if err != nil {
		return func() error { return err }
	}
	rewrite.Cut(n.snapshot())
	walk := n.freeze()
	return func() error { return rewrite.Finish(n.t.Context(), walk) }
}

func (n *node) rewrite() error { return n.cut()() }

// receive installs a base as Raft does, but does not load it.
func (n *node) receive(meta *raft.SnapshotMeta, base []byte) error {
	sink, err := n.Snapshots().Create(meta.Version, meta.Index, meta.Term, meta.Configuration, meta.ConfigurationIndex, nil)
	if err != nil {
		return err
	}
	if _, err := sink.Write(base); err != nil {
		return errors.Join(err, sink.Cancel())
	}
	return sink.Close()
}

func (n *node) reload() error {
	n.state = newState()
	return n.Load(n.state)
}

// leaderBase returns the snapshot that a leader at index would send.
func leaderBase(t testing.TB, index uint64, settings Settings) (*raft.SnapshotMeta, []byte) {
	t.Helper()
	leader := start(t, vfstest.New(), settings)
	defer leader.Close()
	leader.applyTo(index)
	must(t, leader.rewrite())
	meta, reader, err := leader.Snapshots().Open("")
	must(t, err)
	defer reader.Close()
	base, err := io.ReadAll(reader)
	must(t, err)
	return meta, base
}

// onEachBase runs a test with bases of commands, and with RDB bases.
func onEachBase(t *testing.T, test func(t *testing.T, settings Settings)) {
	t.Run("commands", func(t *testing.T) { test(t, always()) })
	t.Run("rdb", func(t *testing.T) { test(t, Settings{AppendOnly: true, Fsync: FsyncAlways, RDBBase: true}) })
}

// listing returns the directory's names, less the lock, the manifest and their prefix.
func listing(t testing.TB, disk vfs.FS) (names []string) {
	t.Helper()
	all, err := disk.List(testDir)
	must(t, err)
	for _, name := range all {
		if name != lockName && name != manifestName {
			names = append(names, strings.TrimPrefix(name, filePrefix))
		}
	}
	return names
}

func expectFiles(t testing.TB, disk vfs.FS, want ...string) {
	t.Helper()
	if got := listing(t, disk); !slices.Equal(got, want) {
		t.Fatalf("the directory holds %q, want %q", got, want)
	}
}

func pathOf(name string) string { return filepath.Join(testDir, filePrefix+name) }

func read(t testing.TB, disk vfs.FS, path string) []byte {
	t.Helper()
	data, err := vfs.ReadFile(disk, path)
	must(t, err)
	return data
}

// edited returns a copy of a disk on which one file has been changed.
func edited(t testing.TB, disk *vfstest.FS, path string, edit func([]byte) []byte) *vfstest.FS {
	t.Helper()
	disk = disk.Restart(vfstest.Kill())
	must(t, vfs.WriteFile(disk, path, edit(read(t, disk, path))))
	return disk
}

// offsetsIn yields each third offset of a file, leaving out the padding of values.
func offsetsIn(file []byte) iter.Seq[int] {
	return func(yield func(int) bool) {
		for offset := len(file) - 1; offset >= 0; offset -= 3 {
			if padding := offset > 0 && string(file[offset-1:offset+1]) == ".."; !padding && !yield(offset) {
				return
			}
		}
	}
}

func flipAt(offset int) func([]byte) []byte {
	return func(data []byte) []byte {
		data[offset] ^= 1 << (offset % 8)
		return data
	}
}

// endOf returns the offset just past the record of index in an incr file.
func endOf(incr []byte, index uint64) int {
	at := bytes.Index(incr, fmt.Appendf(nil, "#entry %d ", index))
	return at + bytes.IndexByte(incr[at:], '\n') + 1
}
