package rdb

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"reflect"
	"runtime"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/holdfast-kv/holdfast/internal/base/dataset"
	"github.com/holdfast-kv/holdfast/internal/testkit/datasettest"
)

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func readFile(t testing.TB, path string) []byte {
	t.Helper()
	data, err := os.ReadFile(path)
	must(t, err)
	return data
}

func written(t testing.TB, walk dataset.Walk) []byte {
	t.Helper()
	var file bytes.Buffer
	must(t, Write(&file, nil, walk))
	return file.Bytes()
}

func walkOf(file []byte) dataset.Walk {
	return func(v dataset.Visitor) error {
		_, err := Read(bytes.NewReader(file), v, nil)
		return err
	}
}

// eachKey is a visitor of keys alone.
type eachKey func(dataset.Key) error

func (eachKey) Note([]byte) error           { return nil }
func (eachKey) Library([]byte) error        { return nil }
func (f eachKey) Key(key dataset.Key) error { return f(key) }

func isCorrupt(err error) bool {
	_, corrupt := errors.AsType[*CorruptError](err)
	return corrupt
}

func TestWhatIsWrittenReadsBack(t *testing.T) {
	aux := []Aux{{"repl-offset", []byte("12")}, {"repl-id", []byte("abc")}}
	var file bytes.Buffer
	must(t, Write(&file, aux, func(v dataset.Visitor) error {
		return errors.Join(v.Note([]byte("private")), datasettest.Sample(v))
	}))
	want := int64(file.Len())
	must(t, Verify(bytes.NewReader(file.Bytes()), want))
	file.WriteString("the commands after a preamble")

	var gotAux []Aux
	got := datasettest.Contents{}
	size, err := Read(iotest.HalfReader(&file), got, func(field Aux) error { gotAux = append(gotAux, field); return nil })
	if err != nil || size != want || !reflect.DeepEqual(gotAux, aux) {
		t.Errorf("read %d of %d bytes with the fields %q: %v", size, want, gotAux, err)
	}
	got.Expect(t, datasettest.Of(t, datasettest.Sample))
}

func TestConsumersKeepTheirTimes(t *testing.T) {
	groups := func(walk dataset.Walk) (all []dataset.Group) {
		must(t, walk(eachKey(func(key dataset.Key) error {
			stream, _ := key.Value.(dataset.Stream)
			all = append(all, stream.Groups...)
			return nil
		})))
		return all
	}
	if got, want := groups(walkOf(written(t, datasettest.Sample))), groups(datasettest.Sample); !reflect.DeepEqual(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}

func TestFilesOfNewerRedises(t *testing.T) {
	hash, zset := map[string]string{}, map[string]float64{}
	var list []string
	for i := range 700 {
		list = append(list, fmt.Sprintf("item-%020d", i))
		if i < 600 {
			hash[fmt.Sprint("f", i)] = fmt.Sprint("v", i)
		}
		if i < 200 {
			zset[fmt.Sprint("m", i)] = float64(i) / 7
		}
	}
	want := datasettest.Contents{
		"0:str:int":      `"12350"`,
		"0:str:negative": `"-70000"`,
		"0:str:empty":    `""`,
		"0:str:binary":   `"\x00\xff\r\n#x"`,
		"0:café":         `"持久化"`,
		"0:str:ttl":      `"v" until 4102444800123`,
		"0:list:small":   `list of 5: "1" "-4096" "70000" "5000000000" ""`,
		"0:list:large":   datasettest.Describe(datasettest.List(list...)),
		"0:set:ints":     `set of 4: "-1" "3" "5000000000" "70000"`,
		"0:set:small":    `set of 2: "dog" "panda"`,
		"0:set:large":    datasettest.Describe(datasettest.Set(datasettest.Numbered(200)...)),
		"0:hash:small":   `hash of 2: "age"="7" "name"="x" until 4102444800000`,
		"0:hash:large":   datasettest.Describe(dataset.Hash{Len: 600, Fields: entriesOf(hash, func(v string) []byte { return []byte(v) })}),
		"0:zset:small":   `zset of 4: "high"=+Inf "low"=-Inf "tenth"=0.1 "three"=3`,
		"0:zset:large":   datasettest.Describe(dataset.SortedSet{Len: 200, Members: entriesOf(zset, func(v float64) float64 { return v })}),
		"0:stream:empty": `stream of 0 last {0 0} deleted {0 0} added 0: group "g" at {0 0} read -1 pending []`,
		"5:other:db":     `"five!"`,
	}
	for _, version := range []string{"7.2.6", "7.4.1"} {
		got := datasettest.Of(t, walkOf(readFile(t, "testdata/redis-"+version+".rdb")))
		for name, value := range want {
			if got[name] != value {
				t.Errorf("%s: %s is %.200s, want %.200s", version, name, got[name], value)
			}
		}
		jobs := got["0:stream:jobs"]
		if !strings.HasPrefix(jobs, "stream of 5 last {9 0} deleted {2 1} added 6") || !strings.Contains(jobs, `"first" "idle" {1 1}=["kind" "mail" "n" "1"] {3 1}=`) {
			t.Errorf("%s: the stream is %s", version, jobs)
		}
		if compressed := got["0:str:compressible"]; len(compressed) < 100 || strings.ReplaceAll(compressed, "abcd", "") != `""` {
			t.Errorf("%s: the compressed string is %s", version, compressed)
		}
		if len(got) != 22+1 {
			t.Errorf("%s: %d keys and libraries", version, len(got))
		}
	}
}

func entriesOf[V, W any](m map[string]V, convert func(V) W) func(func([]byte, W) bool) {
	return func(yield func([]byte, W) bool) {
		for name, value := range m {
			if !yield([]byte(name), convert(value)) {
				return
			}
		}
	}
}

func TestWhatComesBeforeAKey(t *testing.T) {
	file := "REDIS0004\xfe\x02\xfb\x01\x01\xf4\x01\x02\x03" +
		"\xfd\x10\x00\x00\x00\xf8\x05\xf9\x07\x00\x01a\x01x" + // a deadline in seconds, and hints for eviction
		"\xfc\x00\x00\x00\x00\x00\x00\x00\x00\x00\x01b\x01y" + // a deadline of zero has passed
		"\xfc\x09\x00\x00\x00\x00\x00\x00\x00\x02\x01c\x00" + // an empty set is no key
		"\x00\x01d\x01z\xff"
	want := datasettest.Contents{"2:a": `"x" until 16000`, "2:b": `"y" until 1`, "2:d": `"z"`}
	datasettest.Of(t, walkOf([]byte(file))).Expect(t, want)

	unsummed := []byte("REDIS0009" + file[9:] + strings.Repeat("\x00", checksumSize))
	datasettest.Of(t, walkOf(unsummed)).Expect(t, want)
	if err := Verify(bytes.NewReader(unsummed), int64(len(unsummed))); !isCorrupt(err) {
		t.Errorf("Verify gave %v", err)
	}
}

func smallSample(v dataset.Visitor) error {
	return datasettest.Sample(eachKey(func(key dataset.Key) error {
		if !bytes.HasSuffix(key.Name, []byte("small")) {
			return nil
		}
		return v.Key(key)
	}))
}

func TestEveryFlippedBitAndEveryEarlyEndIsFound(t *testing.T) {
	file := written(t, smallSample)
	ignore := eachKey(func(dataset.Key) error { return nil })
	for offset := range file {
		flipped := bytes.Clone(file)
		flipped[offset] ^= 1 << (offset % 8)
		if walkOf(flipped)(ignore) == nil || !isCorrupt(Verify(bytes.NewReader(flipped), int64(len(file)))) {
			t.Fatalf("a flip at %d went unseen", offset)
		}
		if err := walkOf(file[:offset])(ignore); !isCorrupt(err) {
			t.Fatalf("an end at %d gave %v", offset, err)
		}
	}
}

func TestALyingLengthDoesNotAllocate(t *testing.T) {
	const huge = "\x81\x00\x00\x00\x10\x00\x00\x00\x00"
	for _, value := range []string{
		"\x00\x01k" + huge, "\x01\x01k" + huge, "\x05\x01k" + huge, "\x12\x01k" + huge, "\x13\x01k" + huge,
		"\x00\x01k\xc3" + huge + huge, "\x00\x01k\xc3\x02" + huge + "\x00x",
		"\x0b\x01k\x08\x08\x00\x00\x00\xff\xff\xff\x7f", "\x14\x01k\x0b\x0b\x00\x00\x00\x01\x00\xf0\xff\xff\xff\x7f",
	} {
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		err := walkOf([]byte("REDIS0011" + value))(datasettest.Contents{})
		runtime.ReadMemStats(&after)
		if used := after.TotalAlloc - before.TotalAlloc; !isCorrupt(err) || used > 4*bufferSize {
			t.Errorf("%q allocated %d bytes, and gave %v", value, used, err)
		}
	}
}

type failingWriter struct{}

func (failingWriter) Write([]byte) (int, error) { return 0, io.ErrClosedPipe }

func TestOthersErrorsPassThrough(t *testing.T) {
	file := written(t, smallSample)
	_, readErr := Read(io.MultiReader(bytes.NewReader(file[:50]), iotest.ErrReader(io.ErrClosedPipe)), datasettest.Contents{}, nil)
	visitErr := walkOf(file)(eachKey(func(dataset.Key) error { return io.ErrClosedPipe }))
	for _, err := range []error{readErr, visitErr, Write(failingWriter{}, nil, datasettest.Sample)} {
		if !errors.Is(err, io.ErrClosedPipe) {
			t.Errorf("got %v", err)
		}
	}
}

func TestAValueWithTheWrongLenIsNotWritten(t *testing.T) {
	list := datasettest.List("a", "b")
	list.Len++
	if _, err := AppendDump(nil, list); err == nil {
		t.Error("it was written")
	}
}

// Whatever is accepted must survive being written and read again.
func FuzzRead(f *testing.F) {
	f.Add(written(f, smallSample))
	f.Add(readFile(f, "testdata/redis-7.4.1.rdb"))
	for _, old := range oldEncodings() {
		f.Add([]byte("REDIS0004" + old.body[:1] + "\x01k" + old.body[1:] + "\xff"))
	}
	f.Fuzz(func(t *testing.T, file []byte) {
		_ = walkOf(file)(eachKey(func(key dataset.Key) error {
			again := written(t, func(v dataset.Visitor) error { return v.Key(key) })
			want := datasettest.Contents{}
			must(t, want.Key(key))
			datasettest.Of(t, walkOf(again)).Expect(t, want)
			return nil
		}))
	})
}
