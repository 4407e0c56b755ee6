package wire

import (
	"bytes"
	"encoding/hex"
	"errors"
	"math"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/hashicorp/raft"
)

const sender = "node-a"

func samples() []Message {
	id := []byte(sender)
	h := raft.RPCHeader{ProtocolVersion: 3, ID: id, Addr: id}
	return []Message{
		&raft.AppendEntriesRequest{RPCHeader: h, Term: 7},
		&raft.AppendEntriesRequest{RPCHeader: h, Term: 7, PrevLogEntry: 300, PrevLogTerm: 6, LeaderCommitIndex: 299, Entries: []*raft.Log{
			{Index: 301, Term: 7, Type: raft.LogNoop},
			{Index: 302, Term: 7, Data: []byte("data"), Extensions: []byte("ext"), AppendedAt: time.Unix(5, 6)},
		}},
		&raft.AppendEntriesResponse{RPCHeader: h, Term: 1, LastLog: 2, Success: true},
		&raft.AppendEntriesResponse{RPCHeader: h, Term: 1<<64 - 1, NoRetryBackoff: true},
		&raft.RequestVoteRequest{RPCHeader: h, Term: 1, LastLogIndex: 2, LastLogTerm: 3, LeadershipTransfer: true},
		&raft.RequestVoteResponse{RPCHeader: h, Term: 4, Granted: true},
		&raft.RequestPreVoteRequest{RPCHeader: h, Term: 1, LastLogIndex: 2, LastLogTerm: 3},
		&raft.RequestPreVoteResponse{RPCHeader: h, Term: 4, Granted: true},
		&raft.InstallSnapshotRequest{RPCHeader: h, SnapshotVersion: 1, Term: 2, LastLogIndex: 3, LastLogTerm: 4,
			Configuration: []byte("members"), ConfigurationIndex: 5, Size: 1 << 40},
		&raft.InstallSnapshotResponse{RPCHeader: h, Term: 4, Success: true},
		&raft.TimeoutNowRequest{RPCHeader: h},
		&raft.TimeoutNowResponse{RPCHeader: h},
		Failure("disk full"),
		Working{},
	}
}

func encode(t testing.TB, now time.Time, m Message) []byte {
	t.Helper()
	frame, err := AppendMessage(nil, now, m)
	if err != nil {
		t.Fatal(err)
	}
	return frame
}

func TestMessagesRoundTripAndRejectOtherLengths(t *testing.T) {
	now := time.UnixMicro(1_700_000_000_000_001)
	for _, want := range samples() {
		frame := encode(t, now, want)
		got, sent, err := ParseMessage(frame, []byte(sender))
		if err != nil || !sent.Equal(now) || !reflect.DeepEqual(got, want) {
			t.Errorf("got %+v at %v, %v; want %+v", got, sent, err, want)
		}
		padded := append(frame, 0)
		for n := range len(padded) + 1 {
			if _, _, err := ParseMessage(padded[:n], nil); n != len(frame) && !errors.Is(err, ErrMalformed) {
				t.Errorf("%T in %d of its %d bytes: %v", want, n, len(frame), err)
			}
		}
	}
}

// Nodes of different releases must go on understanding each other.
func TestFormatIsStable(t *testing.T) {
	for want, got := range map[string][]byte{
		"02010307ac0206ab0202ad020701000000ae0207000464617461036578748cc8afa025": encode(t, time.UnixMicro(1), samples()[1]),
		"48465354000c010210000163017301640161": AppendHello(nil,
			Hello{Oldest: 1, Newest: 2, Service: 16, Cluster: "c", Source: "s", Destination: "d", Address: "a"}),
	} {
		if hex.EncodeToString(got) != want {
			t.Errorf("encoded %x, want %s", got, want)
		}
	}
}

func TestEntryCountLimit(t *testing.T) {
	for count, want := range map[int]error{maxEntries: nil, maxEntries + 1: ErrMalformed} {
		req := &raft.AppendEntriesRequest{}
		for range count {
			req.Entries = append(req.Entries, &raft.Log{})
		}
		if _, _, err := ParseMessage(encode(t, time.Now(), req), nil); !errors.Is(err, want) {
			t.Errorf("%d entries: %v, want %v", count, err, want)
		}
	}
}

func TestARunOfEntriesIsCopiedOnce(t *testing.T) {
	entry := &raft.Log{Index: math.MaxUint64, Term: math.MaxUint64, Data: make([]byte, 1<<10), AppendedAt: time.Now()}
	entries := slices.Repeat([]*raft.Log{entry}, 64)
	if n := testing.AllocsPerRun(10, func() { appendEntries(nil, entries) }); n != 1 {
		t.Errorf("the frame was allocated %v times", n)
	}
}

func TestHelloSizeLimit(t *testing.T) {
	const otherFields = 9 // bytes, with the address's length
	for size, want := range map[int]error{maxHelloSize: nil, maxHelloSize + 1: ErrMalformed} {
		hello := AppendHello(nil, Hello{Address: strings.Repeat("a", size-otherFields)})
		if _, err := ReadHello(bytes.NewReader(hello)); !errors.Is(err, want) {
			t.Errorf("%d bytes: %v, want %v", size, err, want)
		}
	}
}

func TestLaterReleasesMayAddFields(t *testing.T) {
	hello := Hello{1, 2, 3, WrongNode, "cluster", "source", "destination", "address", "note"}
	longer := append(AppendHello(nil, hello), 42)
	longer[helloHeader-1]++
	if got, err := ReadHello(bytes.NewReader(longer)); got != hello || err != nil {
		t.Errorf("hello = %+v, %v", got, err)
	}
	card := Card{"id", "cluster", "address", "name", "client", "version", "standing", time.Unix(1, 2), 3, true, 2, true}
	encoded := AppendCard(nil, card)
	if got, err := ParseCard(append(encoded, 42)); got != card || err != nil {
		t.Errorf("card = %+v, %v", got, err)
	}
	card.MaxLevel, card.ManualUpgrade = 0, false
	if got, err := ParseCard(encoded[:len(encoded)-2]); got != card || err != nil {
		t.Errorf("the first release's card = %+v, %v", got, err)
	}
}

// Whatever decodes must survive being encoded and decoded again.
func FuzzDecoders(f *testing.F) {
	for _, m := range samples() {
		f.Add(encode(f, time.UnixMicro(1), m))
	}
	f.Add(AppendHello(nil, Hello{Source: sender}))
	f.Add(AppendCard(nil, Card{NodeID: sender}))
	f.Fuzz(func(t *testing.T, input []byte) {
		if m, sent, err := ParseMessage(input, nil); err == nil {
			if again, _, err := ParseMessage(encode(t, sent, m), nil); err != nil || !reflect.DeepEqual(again, m) {
				t.Errorf("%+v became %+v, %v", m, again, err)
			}
		}
		if h, err := ReadHello(bytes.NewReader(input)); err == nil {
			if again, err := ReadHello(bytes.NewReader(AppendHello(nil, h))); err != nil || again != h {
				t.Errorf("%+v became %+v, %v", h, again, err)
			}
		}
		if c, err := ParseCard(input); err == nil {
			if again, err := ParseCard(AppendCard(nil, c)); err != nil || again != c {
				t.Errorf("%+v became %+v, %v", c, again, err)
			}
		}
	})
}
