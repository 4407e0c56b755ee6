package rdb

import (
	"bytes"
	"encoding/binary"
	"errors"
	"strings"
	"testing"

	"github.com/holdfast-kv/holdfast/internal/base/dataset"
	"github.com/holdfast-kv/holdfast/internal/testkit/datasettest"
)

// The files here are put together by hand, from descriptions of the formats.

// fileOf returns a file that has no checksum, with a string "z" after its items.
func fileOf(header string, items ...string) []byte {
	return []byte(header + strings.Join(items, "") + "\x00\x01z\x01v\xff" + strings.Repeat("\x00", checksumSize))
}

func listpackOf(elements ...string) string {
	var p listpack
	for _, element := range elements {
		p.string([]byte(element))
	}
	return string(p.appendTo(nil))
}

func little64(n int64) string { return string(binary.LittleEndian.AppendUint64(nil, uint64(n))) }

// moduleID is that of a type named "Gadget-01".
const moduleID = "\x81\x19\xa7\x60\x7a\xdf\xb4\xd4\x01"

// moduleItems has one item of each kind.
const moduleItems = "\x01\x07" + "\x02\x07" + "\x031234" + "\x0412345678" + "\x05\x02hi" + "\x00"

const (
	idFive = "\x00\x00\x00\x00\x00\x00\x00\x05\x00\x00\x00\x00\x00\x00\x00\x00"
	// counters are the length, the last, first and greatest deleted IDs, and the entries added of oneEntryStream.
	counters = "\x01" + "\x05\x00" + "\x05\x00" + "\x00\x00" + "\x01"
	// producers remembers one token of one producer.
	producers = "\x3c\x0a" + "\x01\x01p" + "\x01\x01t\x05\x00" + "\x01\x00"
	oneEntry  = `stream of 1 last {5 0} deleted {0 0} added 1:`
)

func TestFilesOfRedis8AndValkey9(t *testing.T) {
	released := "\x01\x01g\x05\x00\x01" + "\x01" + idFive + little64(0) + "\x02" + "\x00" + "\x01" + idFive
	const person = `hash of 2: "age"="7" "name"="x"`
	template := "\xf2\x09\x02\x03age\x04name"
	for name, c := range map[string]struct {
		file []byte
		want string
	}{
		"a stream with producers": {
			fileOf("REDIS0013", "\x1a\x01k", oneEntryStream, counters, "\x00", producers), oneEntry + ` {5 0}=["f" "v"]`,
		},
		"a released entry": {
			fileOf("REDIS0014", "\x1b\x01k", oneEntryStream, counters, released, producers),
			oneEntry + ` group "g" at {5 0} read 1 pending [{{5 0} 0 0 2}] "" {5 0}=["f" "v"]`,
		},
		"optional metadata":        {fileOf("REDIS0013", "\xf3\x01\x01\x00\x00\x00", moduleItems, "\x00\x01k\x01v"), `"v"`},
		"a mark against eviction":  {fileOf("REDIS0017", "\xf1\x00\x01k\x01v"), `"v"`},
		"Redis Enterprise's hint":  {fileOf("REDIS0012", "\x6b\x09\x00\x01k\x01v"), `"v"`},
		"a template and values":    {fileOf("REDIS0015", template, "\x20\x01k\x09\x017\x01x"), person},
		"a template and listpack":  {fileOf("REDIS0015", template, "\x1e\x01k", listpackOf("9", "7", "x")), person},
		"fields before the values": {fileOf("REDIS0015", "\x1f\x01k\x01\x02\x03age\x04name\x017\x01x"), person},
		"two listpacks":            {fileOf("REDIS0015", "\x1d\x01k\x00", listpackOf("age", "name"), listpackOf("9", "7", "x")), person},
		"Valkey's field deadlines": {
			fileOf("VALKEY080", "\x16\x01k\x02", "\x01a\x01v", little64(year2100), "\x01b\x01v", little64(-1)),
			datasettest.Describe(datasettest.TimedHash(year2100, 0)),
		},
		"Valkey's slot import": {fileOf("VALKEY080", "\xf3\x03job\x01\x00\x09", "\x00\x01k\x01v"), `"v"`},
	} {
		t.Run(name, func(t *testing.T) {
			datasettest.Of(t, walkOf(c.file)).Expect(t, datasettest.Contents{"0:k": c.want, "0:z": `"v"`})
		})
	}
}

func TestAFileFromTheFutureIsCalledThat(t *testing.T) {
	for header, want := range map[string]string{
		"REDIS0018": "newer Redis: it has RDB version 18",
		"REDIS0080": "newer Redis: it has RDB version 80",
		"VALKEY082": "newer Valkey: it has RDB version 82",
	} {
		newer, ok := errors.AsType[*VersionError](walkOf(fileOf(header))(datasettest.Contents{}))
		if !ok || !strings.Contains(newer.Error(), want) {
			t.Errorf("%s gave %v", header, newer)
		}
	}
}

func TestWhatCannotBeTakenIsNamedAndCanBeSkipped(t *testing.T) {
	for want, file := range map[string][]byte{
		`key "k" has a module's data (Gadget-01)`:      fileOf("REDIS0011", "\x07\x01k", moduleID, moduleItems),
		`the data set has a module's data (Gadget-01)`: fileOf("REDIS0011", "\xf7", moduleID, moduleItems),
		`key "k" has a module's metadata (AAAA)`:       fileOf("REDIS0013", "\xf3\x01\x00\x00\x00\x00", moduleItems, "\x00\x01k\x01v"),
		`key "k" has Redis's array type`:               fileOf("REDIS0014", "\x1c\x01k\x02\x01\x05", "\x00\x00\x01a", "\x09\x01", little64(7)),
		`key "k" has Redis's compressed bitmap type`:   fileOf("REDIS0017", "\x21\x01k\x08\x02ab"),
		`key "k" has deadlines on set members`:         fileOf("REDIS0017", "\x23\x01k", little64(9), "\x01\x01\x01m"),
		`key "k" has Valkey's path hash type`:          fileOf("VALKEY081", "\x17\x01k\x01\x01p\x01\x01f\x01v"),
		`in key "k", a score is not a number`:          fileOf("REDIS0011", "\xfc", little64(9), "\x03\x01k\x01\x01a\xfd"),
		`in key "k", a field has no value`:             fileOf("REDIS0011", "\x10\x01k", listpackOf("f")),
	} {
		if err := walkOf(file)(datasettest.Contents{}); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
		var skipped []error
		rest := datasettest.Contents{}
		_, err := ReadWith(bytes.NewReader(file), rest, Options{Skip: func(reason error) error {
			skipped = append(skipped, reason)
			return nil
		}})
		if err != nil || len(skipped) != 1 || !strings.Contains(skipped[0].Error(), want) {
			t.Errorf("skipped %v and then got %v, want %s", skipped, err, want)
		}
		rest.Expect(t, datasettest.Contents{"0:z": `"v"`})
	}
}

func TestALargeCollectionIsReadInParts(t *testing.T) {
	texts := datasettest.Numbered(3 * partBytes / elementBytes)
	deadlines := make([]int64, len(texts))
	deadlines[len(texts)-1] = year2100 // so that only the last part has one
	entries := func(yield func(dataset.StreamID, [][]byte) bool) {
		for i := 0; i < len(texts) && yield(dataset.StreamID{Ms: uint64(i + 1)}, [][]byte{[]byte("f"), []byte(texts[i])}); i++ {
		}
	}
	count := uint64(len(texts))
	for _, value := range []dataset.Value{
		datasettest.List(texts...), datasettest.Set(texts...), datasettest.Hash(texts...), datasettest.SortedSet(texts...),
		datasettest.TimedHash(deadlines...),
		dataset.Stream{Len: len(texts), Entries: entries, LastID: dataset.StreamID{Ms: count}, EntriesAdded: count},
	} {
		file := written(t, func(v dataset.Visitor) error {
			dataset.AnnounceFieldDeadlines(v)
			return v.Key(dataset.Key{Name: []byte("k"), Value: value})
		})
		want, err := AppendDump(nil, value)
		must(t, err)
		var got []byte
		again := &countedReader{Reader: bytes.NewReader(file)}
		_, err = ReadWith(bytes.NewReader(file), eachKey(func(key dataset.Key) (err error) {
			got, err = AppendDump(nil, key.Value)
			return err
		}), Options{Reread: again})
		if err != nil || !bytes.Equal(got, want) || again.reads == 0 {
			t.Errorf("a %T of %d bytes came back as %d, after %d more reads: %v", value, len(want), len(got), again.reads, err)
		}
	}
}

type countedReader struct {
	*bytes.Reader
	reads int
}

func (r *countedReader) ReadAt(p []byte, offset int64) (int, error) {
	r.reads++
	return r.Reader.ReadAt(p, offset)
}
