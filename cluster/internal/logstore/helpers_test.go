package logstore

import (
	"bytes"
	"errors"
	"fmt"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/hashicorp/raft"

	"github.com/holdfast-kv/holdfast/internal/base/vfs"
	"github.com/holdfast-kv/holdfast/internal/testkit/vfstest"
)

// testSegmentBytes holds about ten of the entries that span makes.
const testSegmentBytes = 2048

// fixture is a store's directory. All but raft.db is on a file system in memory.
type fixture struct {
	*Store
	t      *testing.T
	opts   Options
	memory *vfstest.FS
	fatals chan error
}

func newFixture(t *testing.T, kind Kind) *fixture {
	return fixtureOn(t, vfstest.New(), t.TempDir(), kind)
}

func fixtureOn(t *testing.T, memory *vfstest.FS, dir string, kind Kind) *fixture {
	f := &fixture{t: t, memory: memory, fatals: make(chan error, 2)}
	f.opts = Options{Dir: dir, Kind: kind, SegmentBytes: testSegmentBytes, Fatal: func(err error) { f.fatals <- err }}
	t.Cleanup(f.shut)
	return f
}

func eachKind(t *testing.T, test func(t *testing.T, f *fixture)) {
	for _, kind := range []Kind{WAL, BoltDB} {
		t.Run(string(kind), func(t *testing.T) { test(t, newFixture(t, kind).open()) })
	}
}

func (f *fixture) shut() {
	if f.Store != nil {
		_ = f.Close() // it repeats any failure that the test caused
	}
}

func (f *fixture) tryOpen() (err error) {
	f.shut()
	f.opts.FS = f.memory
	f.Store, err = Open(f.opts)
	return err
}

// open opens the store, or closes and reopens it.
func (f *fixture) open() *fixture {
	f.t.Helper()
	must(f.t, f.tryOpen())
	return f
}

func (f *fixture) rebase(base Mark) {
	f.opts.Base = base
	f.SetBase(base)
}

// install does to the store what Raft does after receiving a snapshot.
func (f *fixture) install(base Mark) error {
	f.rebase(base)
	first, _ := f.FirstIndex()
	last, _ := f.LastIndex()
	return f.DeleteRange(first, last)
}

func (f *fixture) store(batches ...[]*raft.Log) {
	f.t.Helper()
	for _, batch := range batches {
		must(f.t, f.StoreLogs(batch))
	}
}

// contents reads the whole log.
func (f *fixture) contents() (entries []*raft.Log) {
	f.t.Helper()
	stats := f.Stats()
	for index := max(stats.FirstIndex, 1); index <= stats.LastIndex; index++ {
		entries = append(entries, f.get(index))
	}
	return entries
}

func (f *fixture) get(index uint64) *raft.Log {
	f.t.Helper()
	var entry raft.Log
	must(f.t, f.GetLog(index, &entry))
	return &entry
}

func (f *fixture) expect(want []*raft.Log) {
	f.t.Helper()
	if got := f.contents(); !same(got, want) {
		f.t.Fatalf("the log holds %s, want %s", describe(got), describe(want))
	}
}

// expectDurably checks the log before and after a restart.
func (f *fixture) expectDurably(want []*raft.Log) {
	f.t.Helper()
	f.expect(want)
	f.open().expect(want)
}

func (f *fixture) segments() (paths []string) {
	dir := filepath.Join(f.opts.Dir, walDir)
	names, err := f.memory.List(dir)
	must(f.t, err)
	for _, name := range names {
		if isSegment(name) {
			paths = append(paths, filepath.Join(dir, name))
		}
	}
	return paths
}

func (f *fixture) holder(path string) vfs.FS {
	if filepath.Base(path) == boltFile {
		return vfs.OS{}
	}
	return f.memory
}

func (f *fixture) readFile(path string) []byte {
	data, err := vfs.ReadFile(f.holder(path), path)
	must(f.t, err)
	return data
}

// overwrite changes a file in place.
func (f *fixture) overwrite(path string, offset int, data []byte) {
	file, err := f.holder(path).OpenWritable(path)
	must(f.t, err)
	_, err = file.WriteAt(data, int64(offset))
	must(f.t, errors.Join(err, file.Close()))
}

func (f *fixture) boltPath() string { return filepath.Join(f.opts.Dir, boltFile) }

// holdSyncs hangs the segments' fsyncs until release. Each one announces itself first.
func (f *fixture) holdSyncs() (entered <-chan struct{}, release func()) {
	arrivals, gate := make(chan struct{}, 100), make(chan struct{})
	f.memory.Intercept(func(op vfstest.Op) error {
		if op.Kind == vfstest.Sync && isSegment(op.Path) {
			arrivals <- struct{}{}
			<-gate
		}
		return nil
	})
	release = sync.OnceFunc(func() { close(gate) })
	f.t.Cleanup(release)
	return arrivals, release
}

func payload(index, term uint64) []byte { return fmt.Appendf(nil, "<%d/%d>", index, term) }

// span makes the entries from one index through another.
func span(from, through, term uint64) (entries []*raft.Log) {
	for index := from; index <= through; index++ {
		entries = append(entries, &raft.Log{
			Index: index, Term: term, Data: append(payload(index, term), strings.Repeat("x", 150)...),
			AppendedAt: time.Unix(1_700_000_000, int64(index)),
		})
	}
	return entries
}

func sized(index uint64, bytes int) []*raft.Log {
	return []*raft.Log{{Index: index, Term: 1, Data: make([]byte, bytes)}}
}

func same(a, b []*raft.Log) bool {
	if len(a) != len(b) {
		return false
	}
	for i, x := range a {
		y := b[i]
		if x.Index != y.Index || x.Term != y.Term || x.Type != y.Type || !x.AppendedAt.Equal(y.AppendedAt) ||
			!bytes.Equal(x.Data, y.Data) || !bytes.Equal(x.Extensions, y.Extensions) {
			return false
		}
	}
	return true
}

func describe(entries []*raft.Log) string {
	var text []byte
	for _, e := range entries {
		text = append(text, payload(e.Index, e.Term)...)
	}
	return "[" + string(text) + "]"
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func wantError(t *testing.T, got, want error) {
	t.Helper()
	if !errors.Is(got, want) {
		t.Fatalf("got error %v, want %v", got, want)
	}
}

func wantDamage(t *testing.T, err error) DamageError {
	t.Helper()
	damage, ok := errors.AsType[*DamageError](err)
	if !ok {
		t.Fatalf("got error %v, want damage", err)
	}
	return *damage
}

func eventually(t *testing.T, what string, condition func() bool) {
	t.Helper()
	for deadline := time.Now().Add(time.Minute); !condition(); time.Sleep(time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatal("timed out waiting until", what)
		}
	}
}

func background(call func() error) <-chan error {
	done := make(chan error, 1)
	go func() { done <- call() }()
	return done
}
