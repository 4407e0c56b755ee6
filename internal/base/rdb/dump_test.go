package rdb

import (
	"encoding/binary"
	"errors"
	"os"
	"path/filepath"
	"reflect"
	"strconv"
	"strings"
	"testing"

	"github.com/holdfast-kv/holdfast/internal/base/dataset"
	"github.com/holdfast-kv/holdfast/internal/testkit/datasettest"
	"github.com/holdfast-kv/holdfast/internal/testkit/testbed"
)

func payloadOf(body string) []byte { return appendFooter([]byte(body), 0, writeVersion) }

// blob returns text as a string of the format.
func blob(text string) string { return string(appendLength(nil, uint64(len(text)))) + text }

// ziplist returns a ziplist of elements that are already encoded, as a blob.
func ziplist(elements ...string) string {
	const headerSize = 10
	var body []byte
	tail, previous := 0, 0
	for _, element := range elements {
		if tail = len(body); previous < 254 {
			body = append(body, byte(previous))
		} else {
			body = binary.LittleEndian.AppendUint32(append(body, 254), uint32(previous))
		}
		body = append(body, element...)
		previous = len(body) - tail
	}
	header := binary.LittleEndian.AppendUint32(nil, uint32(headerSize+len(body)+1))
	header = binary.LittleEndian.AppendUint32(header, uint32(headerSize+tail))
	return blob(string(binary.LittleEndian.AppendUint16(header, uint16(len(elements)))) + string(body) + "\xff")
}

// oneEntryStream is the nodes of a stream that holds 5-0 {f: v}.
const oneEntryStream = "\x01\x10\x00\x00\x00\x00\x00\x00\x00\x05\x00\x00\x00\x00\x00\x00\x00\x00" +
	"\x1d\x1d\x00\x00\x00\x0a\x00\x01\x01\x00\x01\x01\x01\x81f\x02\x00\x01\x02\x01\x00\x01\x00\x01\x81v\x02\x04\x01\xff"

type encoded struct{ body, want string }

// oldEncodings returns values in the encodings that Redis no longer writes.
func oldEncodings() []encoded {
	long := strings.Repeat("x", 300)
	return []encoded{
		{
			"\x0a" + ziplist("\xf1", "\xfd", "\xfe\x80", "\xc0\x00\x80", "\xf0\x00\x00\x80", "\xd0\x00\x00\x00\x80", "\xe0\x00\x00\x00\x00\x01\x00\x00\x00"),
			`list of 7: "0" "12" "-128" "-32768" "-8388608" "-2147483648" "4294967296"`,
		},
		{"\x0e\x02" + ziplist(blob(long), "\x01a") + ziplist("\x80\x00\x00\x00\x01b"), `list of 3: "` + long + `" "a" "b"`},
		{"\x0d" + ziplist("\x01f", "\xf2"), `hash of 1: "f"="1"`},
		{"\x0c" + ziplist("\x01a", "\xf3", "\x01b", "\x032.5"), `zset of 2: "a"=2 "b"=2.5`},
		{"\x09" + blob("\x02\x01f\x02\x01vv?\x01g\xfe\x2c\x01\x00\x00\x00"+long+"\xff"), `hash of 2: "f"="vv" "g"="` + long + `"`},
		{"\x03\x03\x01a\xff\x01b\x030.5\x01c\xfe", `zset of 3: "a"=-Inf "b"=0.5 "c"=+Inf`},
		{
			"\x0f" + oneEntryStream + "\x01\x05\x00" + "\x01\x01g\x05\x00\x00\x00",
			`stream of 1 last {5 0} deleted {0 0} added 1: group "g" at {5 0} read 1 pending [] {5 0}=["f" "v"]`,
		},
	}
}

type redis struct {
	t    *testing.T
	conn *testbed.Conn
}

func startRedis(t *testing.T, dir string) redis {
	server := testbed.RedisForTest(t, dir, "--sanitize-dump-payload", "yes")
	conn, err := testbed.Dial(testbed.Context(t), server.Addr())
	must(t, err)
	t.Cleanup(func() { conn.Close() })
	return redis{t, conn}
}

func (r redis) do(args ...string) string {
	r.t.Helper()
	reply, err := r.conn.Do(args...)
	must(r.t, errors.Join(err, reply.Err()))
	return reply.Text
}

// roundTrip has Redis restore a payload and dump it in its own encoding.
func (r redis) roundTrip(payload []byte) string {
	r.t.Helper()
	r.do("RESTORE", "key", "0", string(payload), "REPLACE")
	value, err := ParseDump([]byte(r.do("DUMP", "key")))
	must(r.t, err)
	return datasettest.Describe(value)
}

func TestRedisLoadsOurFileAndWeLoadItsOwn(t *testing.T) {
	dir := t.TempDir()
	path := filepath.Join(dir, "dump.rdb")
	must(t, os.WriteFile(path, written(t, datasettest.Sample), 0o600))
	r := startRedis(t, dir)
	must(t, os.Remove(path))
	r.do("SAVE")
	datasettest.Of(t, walkOf(readFile(t, path))).Expect(t, datasettest.Of(t, datasettest.Sample))
}

func TestPayloadsGoBothWaysWithRedis(t *testing.T) {
	r := startRedis(t, t.TempDir())
	must(t, datasettest.Sample(eachKey(func(key dataset.Key) error {
		payload, err := AppendDump([]byte("prefix"), key.Value)
		if got, want := r.roundTrip(payload[len("prefix"):]), datasettest.Describe(key.Value); got != want {
			t.Errorf("%s came back as %.300s, not %.300s", key.Name, got, want)
		}
		return err
	})))

	sources := [][]byte{[]byte(datasettest.Library)}
	r.do("FUNCTION", "RESTORE", string(AppendLibraries(nil, sources)))
	if got, err := ParseLibraries([]byte(r.do("FUNCTION", "DUMP"))); !reflect.DeepEqual(got, sources) {
		t.Errorf("the libraries came back as %q: %v", got, err)
	}
}

func TestOldEncodingsMeanWhatTheyMeanToRedis(t *testing.T) {
	r := startRedis(t, t.TempDir())
	for _, old := range oldEncodings() {
		t.Run(strconv.Itoa(int(old.body[0])), func(t *testing.T) {
			value, err := ParseDump(payloadOf(old.body))
			must(t, err)
			if got, theirs := datasettest.Describe(value), (redis{t, r.conn}).roundTrip(payloadOf(old.body)); got != old.want || theirs != old.want {
				t.Errorf("we read %s and Redis %s, want %s", got, theirs, old.want)
			}
		})
	}
}

func TestAFileThatRedisLoadsIsLoaded(t *testing.T) {
	file := fileOf("REDIS0010",
		"\x0f\x06length", oneEntryStream, "\x03\x05\x00\x00", // a length of 3
		"\x0f\x04last", oneEntryStream, "\x01\x04\x00\x00", // a last ID before the entry
		"\x0f\x05order", oneEntryStream, "\x01\x05\x00\x02", "\x01h\x05\x00\x00\x00", "\x01g\x05\x00\x00\x00")
	dir := t.TempDir()
	must(t, os.WriteFile(filepath.Join(dir, "dump.rdb"), file, 0o600))
	server := testbed.RedisForTest(t, dir)
	if reply, err := server.Do(testbed.Context(t), "DBSIZE"); err != nil || reply.Text != "4" {
		t.Fatalf("Redis has %v keys: %v", reply, err)
	}
	const entry = ` {5 0}=["f" "v"]`
	datasettest.Of(t, walkOf(file)).Expect(t, datasettest.Contents{
		"0:length": strings.Replace(oneEntry, "added 1", "added 3", 1) + entry,
		"0:last":   oneEntry + entry,
		"0:order":  oneEntry + ` group "g" at {5 0} read 1 pending [] group "h" at {5 0} read 1 pending []` + entry,
		"0:z":      `"v"`,
	})
}

func TestBadPayloadsAreRefused(t *testing.T) {
	newer := []byte("\x00\x01x\x12\x00")
	var sum checksum
	_, _ = sum.Write(newer)
	flipped := payloadOf("\x00\x01x")
	flipped[2]++
	for _, payload := range [][]byte{nil, flipped, binary.LittleEndian.AppendUint64(newer, uint64(sum))} {
		if _, err := ParseDump(payload); !errors.Is(err, ErrPayload) {
			t.Errorf("%q gave %v", payload, err)
		}
	}

	const pending = "\x01\x00\x00\x00\x00\x00\x00\x00\x05\x00\x00\x00\x00\x00\x00\x00\x00" + "12345678\x01"
	for name, body := range map[string]string{
		"nothing":                    "",
		"an unknown type":            "\x08\x00",
		"an empty list":              "\x01\x00",
		"a repeated member":          "\x02\x02\x011\xc0\x01",
		"a repeated field":           "\x04\x02\x01f\x01a\x01f\x01b",
		"a field with no value":      "\x0d" + ziplist("\x01f"),
		"a score that is NaN":        "\x03\x01\x01a\xfd",
		"a score that is a word":     "\x0c" + ziplist("\x01a", "\x01x"),
		"a repeat before the start":  "\x00\xc3\x02\x03\x20\x00",
		"a wrong listpack size":      "\x14\x09\x0a\x00\x00\x00\x01\x00\x01\x01\xff",
		"a wrong stream length":      "\x0f" + oneEntryStream + "\x02\x05\x00\x00",
		"an entry after the last ID": "\x0f" + oneEntryStream + "\x01\x04\x00\x00",
		"a repeated group":           "\x0f" + oneEntryStream + "\x01\x05\x00\x02\x01g\x00\x00\x00\x00\x01g\x00\x00\x00\x00",
		"a pending ID with no owner": "\x0f" + oneEntryStream + "\x01\x05\x00\x01\x01g\x05\x00" + pending + "\x00",
	} {
		if _, err := ParseDump(payloadOf(body)); !isCorrupt(err) {
			t.Errorf("%s gave %v", name, err)
		}
	}
	if _, err := ParseLibraries(payloadOf("\x00\x01x")); !isCorrupt(err) {
		t.Errorf("a value read as a library: %v", err)
	}
}

func FuzzParseDump(f *testing.F) {
	for _, old := range oldEncodings() {
		f.Add(old.body)
	}
	must(f, smallSample(eachKey(func(key dataset.Key) error {
		payload, err := AppendDump(nil, key.Value)
		f.Add(string(payload[:len(payload)-footerSize]))
		return err
	})))
	f.Fuzz(func(t *testing.T, body string) {
		value, err := ParseDump(payloadOf(body))
		if err != nil {
			return
		}
		payload, err := AppendDump(nil, value)
		must(t, err)
		again, err := ParseDump(payload)
		must(t, err)
		if got, want := datasettest.Describe(again), datasettest.Describe(value); got != want {
			t.Errorf("%s came back as %s", want, got)
		}
	})
}

func TestGroupsInTheFirstStreamFormatGetACountOfEntriesRead(t *testing.T) {
	for lastRead, want := range map[string]int64{"\x04": 0, "\x05": 1, "\x06": -1, "\x07": 1} {
		const lengthAndLastID, noPendingOrConsumers = "\x01\x07\x00", "\x00\x00"
		group := blob("g") + lastRead + "\x00" + noPendingOrConsumers
		value, err := ParseDump(payloadOf("\x0f" + oneEntryStream + lengthAndLastID + "\x01" + group))
		if err != nil {
			t.Fatal(err)
		}
		if got := value.(dataset.Stream).Groups[0].EntriesRead; got != want {
			t.Errorf("a group at %d-0 has read %d entries, want %d", lastRead[0], got, want)
		}
	}
}
