package format

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"reflect"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/holdfast-kv/holdfast/internal/base/dataset"
	"github.com/holdfast-kv/holdfast/internal/base/effect"
	"github.com/holdfast-kv/holdfast/resp"
)

// loader copies what it is given, unless it is nil.
type loader struct {
	dataset.Visitor
	commands []byte
	notes    []string
}

func (l *loader) Reached(effect.Position) {}

func (l *loader) Note(note []byte) error {
	if l != nil {
		l.notes = append(l.notes, string(note))
	}
	return nil
}

func (l *loader) Command(args [][]byte) error {
	if l != nil {
		l.commands = resp.AppendCommand(l.commands, args...)
	}
	return nil
}

// readAll reads a file of commands, and returns how far it is valid.
func readAll(file []byte, into *loader) (valid int64, err error) {
	r := NewReader(bytes.NewReader(file), 0, int64(len(file)))
	if dialect, _ := Sniff(r.file); dialect == Sealed {
		if _, err := r.Header(); err != nil {
			return 0, err
		}
	}
	for {
		block, err := r.Next()
		if errors.Is(err, io.EOF) {
			return r.Offset(), nil
		} else if err != nil {
			return r.Offset(), err
		}
		_ = block.Apply(into)
	}
}

func incrOf(records ...*effect.Record) (file []byte) {
	encoder := NewIncr("c1", 6)
	for _, record := range records {
		file = encoder.Append(file, record)
	}
	return file
}

func setRecord(value string) *effect.Record {
	return &effect.Record{
		Position: effect.Position{Index: 7, Term: 2, Time: 1700000000000, Offset: 27},
		Commands: resp.AppendCommand(nil, "SET", "k", value),
		Notes:    [][]byte{[]byte("note")},
	}
}

// These bytes are on users' disks. A change to them needs a new Version.
func TestTheBytesOfVersion1(t *testing.T) {
	var base bytes.Buffer
	header := Header{Cluster: "c1", Base: &Base{Index: 6, Term: 2, Members: []Member{{"n1", "n1", true}}, MembersIndex: 1}}
	if err := WriteBase(&base, header, func(v dataset.Visitor) error {
		return v.Key(dataset.Key{Name: []byte("k"), Value: dataset.String("v")})
	}); err != nil {
		t.Fatal(err)
	}
	manifest := Manifest{Cluster: "c1", Base: File{"b", 1}, Incrs: []File{{"i", 2}}}
	got := fmt.Sprintf("%s\n%s\n%s", manifest.Encode(), base.Bytes(), incrOf(setRecord("v")))
	want, err := os.ReadFile("testdata/version1.txt")
	if err != nil {
		t.Fatal(err)
	}
	if got = strings.ReplaceAll(got, "\r\n", "↵\n"); got != string(want) {
		t.Errorf("got\n%s", got)
	}
}

func TestMessagesAreNotStored(t *testing.T) {
	record := setRecord("PUBLISH")
	stored := record.Commands
	record.Commands = slices.Concat(resp.AppendCommand(nil, "publish", "c", "m"), stored, resp.AppendCommand(nil, "SPUBLISH", "c", "m"))
	record.HasMessages = true
	if got, want := incrOf(record), incrOf(setRecord("PUBLISH")); !bytes.Equal(got, want) {
		t.Errorf("got %q\nwant %q", got, want)
	}
}

func TestNotesOfEverySizeAreTextThatRedisSkips(t *testing.T) {
	random := rand.NewChaCha8([32]byte{})
	record := &effect.Record{}
	var want []string
	for _, size := range []int{0, 1, chunkBytes - 1, chunkBytes, chunkBytes + 1, 2 * chunkBytes, 2 * readAhead} {
		note := make([]byte, size)
		_, _ = random.Read(note)
		record.Notes, want = append(record.Notes, note), append(want, string(note))
	}
	file := incrOf(record)
	for line := range bytes.Lines(file) {
		if line[0] != '#' || len(line) > maxLine || bytes.IndexByte(line, 0) >= 0 {
			t.Fatalf("Redis would not skip %q", line)
		}
	}
	var got loader
	if _, err := readAll(file, &got); err != nil || !reflect.DeepEqual(got.notes, want) {
		t.Errorf("%d notes came back, or changed: %v", len(got.notes), err)
	}
}

func TestEveryFlippedBitIsFound(t *testing.T) {
	file := incrOf(setRecord("v"), setRecord("w"))
	for bit := range 8 * len(file) {
		flipped := bytes.Clone(file)
		flipped[bit/8] ^= 1 << (bit % 8)
		valid, err := readAll(flipped, nil)
		if _, damaged := errors.AsType[*Damage](err); !damaged || valid > int64(bit/8) {
			t.Fatalf("with bit %d flipped, the file is valid up to %d: %v", bit, valid, err)
		}
	}
}

func TestTheLongestAnnotation(t *testing.T) {
	for length, valid := range map[int]bool{maxLine: true, maxLine + 1: false} {
		if _, err := readAll([]byte(strings.Repeat("#", length-2)+"\r\n"), nil); (err == nil) != valid {
			t.Errorf("a line of %d bytes gave %v", length, err)
		}
	}
}

func TestBlocksAcrossAndBeyondTheBuffer(t *testing.T) {
	records := []*effect.Record{setRecord(strings.Repeat("x", 3*readAhead))}
	for size := range 2500 {
		records = append(records, setRecord(strings.Repeat("y", size)))
	}
	want := resp.AppendCommand(nil, "SELECT", "0")
	for _, record := range records {
		want = append(want, record.Commands...)
	}
	for _, file := range [][]byte{incrOf(records...), want} {
		var got loader
		if _, err := readAll(file, &got); err != nil || !bytes.Equal(got.commands, want) {
			t.Errorf("%d of %d bytes came back: %v", len(got.commands), len(want), err)
		}
	}
}

func allocated(run func()) uint64 {
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	run()
	runtime.ReadMemStats(&after)
	return after.TotalAlloc - before.TotalAlloc
}

func TestALyingLengthDoesNotAllocate(t *testing.T) {
	padding := strings.Repeat("x", 8*readAhead)
	for _, lie := range []string{"*999999999999\r\n", "*1\r\n$999999999999\r\n", "*1\r\n$9223372036854775807\r\n", "*1\r\n$8000000\r\n", "*1\r\n$-2\r\n"} {
		file := []byte(lie + padding)
		var err error
		used := allocated(func() { _, err = readAll(file, nil) })
		if _, damaged := errors.AsType[*Damage](err); !damaged || used > 2*readAhead {
			t.Errorf("%q allocated %d bytes, and gave %v", lie, used, err)
		}
	}
}

func manyRecords(count int) []byte {
	records := make([]*effect.Record, count)
	for i := range records {
		records[i] = setRecord("a value of an ordinary size")
	}
	return incrOf(records...)
}

func TestNoAllocationPerRecord(t *testing.T) {
	file := manyRecords(30000)
	if allocations := testing.AllocsPerRun(1, func() { _, _ = readAll(file, nil) }); allocations > 100 {
		t.Errorf("reading made %v allocations", allocations)
	}
	encoder, record := NewIncr("c1", 0), setRecord("v")
	if allocations := testing.AllocsPerRun(100, func() { file = encoder.Append(file[:0], record) }); allocations > 0 {
		t.Errorf("appending a record makes %v allocations", allocations)
	}
}

func BenchmarkRead(b *testing.B) {
	file := manyRecords(100000)
	b.SetBytes(int64(len(file)))
	for b.Loop() {
		_, _ = readAll(file, nil)
	}
}

func TestBadManifests(t *testing.T) {
	for _, text := range []string{
		"", "# only a comment\n", "file a seq 1\n", "file a seq 0 type i\n", "file a seq 1 type x\n", "file \"a seq 1 type i\n",
		"file ../a seq 1 type i\n", "file /a seq 1 type i\n", "file a/b seq 1 type i\n",
		"file a seq 1 type b\nfile b seq 2 type b\n", "file a seq 2 type i\nfile b seq 2 type i\n",
	} {
		if m, err := ParseManifest([]byte(text)); err == nil {
			t.Errorf("%q read as %+v", text, m)
		}
	}
}

// Cutting a file where the reader stops must leave one that it reads to the end, with
// the same commands.
func FuzzReader(f *testing.F) {
	f.Add(manyRecords(2))
	f.Add([]byte("#TS:1\r\n*1\r\n$5\r\nMULTI\r\n*2\r\n$4\r\nINCR\r\n$1\r\nk\r\n*1\r\n$4\r\nEXEC\r\n"))
	f.Fuzz(func(t *testing.T, file []byte) {
		var first, second loader
		valid, _ := readAll(file, &first)
		if again, err := readAll(file[:valid], &second); err != nil || again != valid || !reflect.DeepEqual(first, second) {
			t.Errorf("valid up to %d, and then up to %d: %v", valid, again, err)
		}
	})
}

func FuzzManifest(f *testing.F) {
	f.Add(Manifest{Cluster: "c1", Base: File{"b", 1}, Incrs: []File{{"i", 2}}}.Encode())
	f.Add([]byte("file \"a b\" seq 1 type b\nfile c seq 1 type i\n"))
	f.Fuzz(func(t *testing.T, text []byte) {
		if m, err := ParseManifest(text); err == nil {
			if again, err := ParseManifest(m.Encode()); err != nil || !reflect.DeepEqual(again, m) {
				t.Errorf("%+v came back as %+v: %v", m, again, err)
			}
		}
	})
}
