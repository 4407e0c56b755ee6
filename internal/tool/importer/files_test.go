package importer

import (
	"bufio"
	"errors"
	"os"
	"path/filepath"
	"runtime"
	"strconv"
	"testing"

	"github.com/holdfast-kv/holdfast/fsm"
	"github.com/holdfast-kv/holdfast/internal/base/dataset"
	"github.com/holdfast-kv/holdfast/internal/base/level"
	"github.com/holdfast-kv/holdfast/internal/base/rdb"
	"github.com/holdfast-kv/holdfast/resp"
)

// writeLargeAOF writes count values each as keys, as the elements of one list, and as a history.
func writeLargeAOF(path string, count int, value []byte) error {
	file, err := os.Create(path)
	if err != nil {
		return err
	}
	out := bufio.NewWriter(file)
	err = rdb.Write(out, nil, func(v dataset.Visitor) (err error) {
		for i := range count {
			err = errors.Join(err, v.Key(dataset.Key{Name: []byte(strconv.Itoa(i)), Value: dataset.String(value)}))
		}
		return errors.Join(err, v.Key(dataset.Key{Name: []byte("list"), Value: dataset.List{Len: count, Elements: func(yield func([]byte) bool) {
			for i := 0; i < count && yield(value); i++ {
			}
		}}}))
	})
	for range count {
		_, _ = out.Write(resp.AppendCommand(nil, "RPUSH", "queue", string(value))) // Flush has the error
	}
	return errors.Join(err, out.Flush(), file.Close())
}

func TestMemoryDoesNotGrowWithTheFile(t *testing.T) {
	const count, valueBytes, allowed = 2000, 10_000, 10 << 20 // each third of the file is twice that
	path := filepath.Join(t.TempDir(), "appendonly.aof")
	if err := writeLargeAOF(path, count, make([]byte, valueBytes)); err != nil {
		t.Fatal(err)
	}
	var peak uint64
	sample := func() {
		var stats runtime.MemStats
		runtime.GC()
		runtime.ReadMemStats(&stats)
		peak = max(peak, stats.HeapAlloc)
	}
	const sampleBytes = 4 << 20
	var read, sent int64
	source := &fileSource{path: path, progress: func(_ string, done, _ int64) {
		if done/sampleBytes != read/sampleBytes {
			sample()
		}
		read = done
	}}
	e := &encoder{screen: screen{level: level.Max, databases: fsm.DefaultDatabases}, emit: func(args [][]byte) error {
		before := sent
		if sent += int64(wireSize(args)); sent/sampleBytes != before/sampleBytes {
			sample()
		}
		return nil
	}}
	if err := errors.Join(source.check(t.Context(), e.screen, false), source.feed(t.Context(), e)); err != nil {
		t.Fatal(err)
	}
	if sent < 3*count*valueBytes || peak > allowed {
		t.Errorf("sending %d bytes took %d bytes of heap", sent, peak)
	}
}
