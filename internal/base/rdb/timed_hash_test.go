package rdb

import (
	"bytes"
	"testing"

	"github.com/holdfast-kv/holdfast/internal/base/dataset"
	"github.com/holdfast-kv/holdfast/internal/testkit/datasettest"
)

const year2100 = 4102444800000

func TestFieldDeadlinesAreReadFromRedisFiles(t *testing.T) {
	want := datasettest.Contents{"0:h": `hash of 2: "a"="1" "a"@4102444800000 "b"="2"`}
	datasettest.Of(t, walkOf(readFile(t, "testdata/hash-field-ttl.rdb"))).Expect(t, want)
}

func TestFieldDeadlinesAreDumpedAsRedisDoes(t *testing.T) {
	const fromRedis = "\x18\x00\xd8\xc3,\xbb\x03\x00\x00\x03\x01\x01a\x01v\x00\x01b\x01vA\xf5\x01c\x01v\x0c\x00z\xff\x03<\xfe\x99\x80\xd0"
	hash := datasettest.TimedHash(year2100, 0, year2100+500)
	if payload, err := AppendDump(nil, hash); err != nil || string(payload) != fromRedis {
		t.Errorf("got %q, %v", payload, err)
	}
	if parsed, err := ParseDump([]byte(fromRedis)); err != nil || datasettest.Describe(parsed) != datasettest.Describe(hash) {
		t.Errorf("got %s, %v", datasettest.Describe(parsed), err)
	}
}

func TestEveryFormOfFieldDeadlines(t *testing.T) {
	const earliest, field = "\x05\x00\x00\x00\x00\x00\x00\x00", "\x01a\x01v"
	listpack := func(deadline string) string {
		elements := "\x81a\x02\x81v\x02" + deadline + "\xff"
		size := string([]byte{byte(6 + len(elements))})
		return size + size + "\x00\x00\x00\x03\x00" + elements
	}
	for body, want := range map[string]dataset.Value{
		"\x16\x01\x07" + field:                                  datasettest.TimedHash(7),
		"\x17" + listpack("\x07\x01"):                           datasettest.TimedHash(7),
		"\x18" + earliest + "\x01\x03" + field:                  datasettest.TimedHash(7),
		"\x19" + earliest + listpack("\x07\x01"):                datasettest.TimedHash(7),
		"\x16\x01\x81\x00\x00\xff\xff\xff\xff\xff\xff" + field:  datasettest.TimedHash(dataset.MaxFieldDeadline),
		"\x16\x01\x81\x00\x01\x00\x00\x00\x00\x00\x00" + field:  nil,
		"\x18\xff\xff\xff\xff\xff\xff\xff\xff\x01\x03" + field:  nil,
		"\x18" + earliest + "\x02\x01" + field + "\x02" + field: nil,
		"\x19" + earliest + listpack("\x81x\x02"):               nil,
		"\x19" + earliest + listpack("\xdf\xff\x02" /* -1 */):   nil,
	} {
		got, err := ParseDump(payloadOf(body))
		if want == nil && !isCorrupt(err) || datasettest.Describe(got) != datasettest.Describe(want) {
			t.Errorf("%q gave %s, %v", body, datasettest.Describe(got), err)
		}
	}
	if got, err := ParseDump(payloadOf("\x19" + earliest + listpack("\x00\x01"))); err != nil || got.(dataset.Hash).Timed != nil {
		t.Errorf("a hash whose deadlines are all 0 is not a plain one: %v", err)
	}
}

func TestAFileWithFieldDeadlinesHasTheirVersion(t *testing.T) {
	walk := func(v dataset.Visitor) error {
		dataset.AnnounceFieldDeadlines(v)
		return v.Key(dataset.Key{Name: []byte("h"), Value: datasettest.TimedHash(0, 9, 3)})
	}
	file := written(t, walk)
	datasettest.Of(t, walkOf(file)).Expect(t, datasettest.Of(t, walk))
	if plain := written(t, datasettest.Sample); !bytes.HasPrefix(file, []byte("REDIS0012")) || !bytes.HasPrefix(plain, []byte("REDIS0010")) {
		t.Errorf("the files begin with %.9s and %.9s", file, plain)
	}
}
