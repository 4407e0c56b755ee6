package transport

import (
	"bytes"
	"errors"
	"io"
	"os"
	"sync"
	"testing"
	"time"

	"github.com/hashicorp/raft"

	"github.com/holdfast-kv/holdfast/transport/internal/wire"
)

func TestHeartbeatPassesAnAppendInProgress(t *testing.T) {
	a, b := pair(t, Options{}, Options{})
	leader, follower := a.Raft(nil), b.Raft(nil)
	slow := background(func() error { return appendTo(leader, "b", &raft.Log{Data: noise(2 << 20)}) })
	held := await(t, follower.Consumer())
	beat := background(func() error { return appendTo(leader, "b") })
	acknowledge(await(t, follower.Consumer()), nil)
	must(t, await(t, beat))

	held.Respond(nil, errors.New("disk full"))
	if err := await(t, slow); !errors.Is(err, wire.Failure("disk full")) {
		t.Errorf("error = %v", err)
	}
	for peer, clocks := range map[string]map[string]time.Duration{"b": a.PeerClocks(), "a": b.PeerClocks()} {
		if offset, ok := clocks[peer]; !ok || offset.Abs() > patience {
			t.Errorf("clocks = %v, want %s near zero", clocks, peer)
		}
	}
}

func TestEntriesOwnTheirBytes(t *testing.T) {
	a, b := pair(t, Options{}, Options{})
	received := make(chan []byte, 2)
	b.Raft(func(rpc raft.RPC, _ func(raft.RPC)) {
		received <- rpc.Command.(*raft.AppendEntriesRequest).Entries[0].Data
		acknowledge(rpc, nil)
	})
	leader := a.Raft(nil)
	must(t, appendTo(leader, "b", &raft.Log{Data: []byte("first")}))
	must(t, appendTo(leader, "b", &raft.Log{Data: []byte("later")}))
	if got := string(await(t, received)); got != "first" {
		t.Errorf("the first entry became %q", got)
	}
}

func TestFirstCallAfterPeerRestartSucceeds(t *testing.T) {
	home := []string{"127.0.1.1"} // no other test takes a port here
	a, b := pair(t, Options{}, Options{Bind: home})
	b.Raft(acknowledge)
	leader := a.Raft(nil)
	must(t, appendTo(leader, "b"))
	must(t, b.Close())
	listen(t, Options{NodeID: "b", Bind: home, Port: b.sockets.port()}).Raft(acknowledge)
	must(t, appendTo(leader, "b"))
}

func TestCallsInFlightEnd(t *testing.T) {
	for name, end := range map[string]func(a node){
		"on Close":            func(a node) { a.Close() },
		"when the peer moves": func(a node) { a.learn("b", a.Address()) },
	} {
		t.Run(name, func(t *testing.T) {
			a, b := pair(t, Options{}, Options{})
			leader, follower := a.Raft(nil), b.Raft(nil)
			call := background(func() error { return appendTo(leader, "b") })
			await(t, follower.Consumer())
			end(a)
			if await(t, call) == nil {
				t.Error("an unanswered call succeeded")
			}
		})
	}
}

func TestUnansweredCallTimesOut(t *testing.T) {
	a, b := pair(t, Options{}, Options{})
	b.Raft(nil)
	client := a.Raft(nil).(*raftClient)
	if _, err := client.roundTrip("b", &raft.TimeoutNowRequest{}, time.Millisecond); !errors.Is(err, os.ErrDeadlineExceeded) {
		t.Errorf("error = %v", err)
	}
	if err := appendTo(client, "c"); !errors.Is(err, ErrUnknownPeer) {
		t.Errorf("unknown peer: %v", err)
	}
}

func TestFullQueueTurnsRPCsAway(t *testing.T) {
	b := listen(t, Options{NodeID: "b", Timeout: time.Millisecond})
	for i := range maxQueuedRPCs + 1 {
		if queued := b.Inject(raft.RPC{Command: i}); queued != (i < maxQueuedRPCs) {
			t.Fatalf("RPC %d: queued = %v", i, queued)
		}
	}
	responses := make(chan raft.RPCResponse, 1)
	b.deliver(raft.RPC{RespChan: responses})
	if err := await(t, responses).Error; !errors.Is(err, errRaftBusy) {
		t.Errorf("error = %v", err)
	}
	first := await(t, b.Raft(nil).Consumer())
	must(t, await(t, background(func() error { first.Respond(nil, nil); return nil })))
}

func install(from node, size int, data io.Reader) <-chan error {
	return background(func() error {
		return from.Raft(nil).InstallSnapshot("b", "", &raft.InstallSnapshotRequest{Size: int64(size)}, &raft.InstallSnapshotResponse{}, data)
	})
}

// These only wait, so they all run at once, whatever the number of cores.
func TestSnapshotDeadlines(t *testing.T) {
	t.Parallel()
	var running sync.WaitGroup
	running.Go(func() { t.Run("sender outwaits its timeout while the receiver loads", senderWaitsForLoad) })
	running.Go(func() { t.Run("sender gives up on silence", senderGivesUp) })
	running.Go(func() { t.Run("receiver gives up on silence", receiverGivesUp) })
	running.Wait()
}

func senderWaitsForLoad(t *testing.T) {
	const timeout = 2 * time.Second
	a, b := pair(t, Options{Timeout: timeout}, Options{Timeout: timeout})
	follower := b.Raft(nil)
	want := noise(3*snapshotChunk + 1)
	sent := install(a, len(want), bytes.NewReader(want))
	rpc := await(t, follower.Consumer())
	if got, err := io.ReadAll(rpc.Reader); err != nil || !bytes.Equal(got, want) {
		t.Fatalf("read %d of %d bytes, %v", len(got), len(want), err)
	}
	select {
	case err := <-sent:
		t.Fatalf("the sender gave up: %v", err)
	case <-time.After(timeout + timeout/2):
	}
	rpc.Respond(&raft.InstallSnapshotResponse{}, nil)
	must(t, await(t, sent))
}

func senderGivesUp(t *testing.T) {
	a, b := pair(t, Options{Timeout: 2 * time.Second}, Options{})
	b.handleStreams(serviceRaft, func(*Stream) { <-t.Context().Done() })
	const size = 32 << 20 // more than the sockets hold
	if err := await(t, install(a, size, zeros{})); !errors.Is(err, os.ErrDeadlineExceeded) {
		t.Errorf("error = %v", err)
	}
}

type zeros struct{}

func (zeros) Read(p []byte) (int, error) { clear(p); return len(p), nil }

func receiverGivesUp(t *testing.T) {
	a, b := pair(t, Options{}, Options{Timeout: 2 * time.Second})
	follower := b.Raft(nil)
	stalled, feed := io.Pipe()
	defer feed.Close()
	install(a, 1, stalled)
	rpc := await(t, follower.Consumer())
	read := background(func() error { _, err := io.ReadAll(rpc.Reader); return err })
	if err := await(t, read); !errors.Is(err, os.ErrDeadlineExceeded) {
		t.Errorf("error = %v", err)
	}
}

func TestShortSnapshotFailsOnBothSides(t *testing.T) {
	a, b := pair(t, Options{}, Options{})
	follower := b.Raft(nil)
	sent := install(a, 2*snapshotChunk, bytes.NewReader(noise(snapshotChunk+1)))
	if _, err := io.ReadAll(await(t, follower.Consumer()).Reader); err == nil {
		t.Error("the receiver saw a whole snapshot")
	}
	if err := await(t, sent); !errors.Is(err, io.ErrUnexpectedEOF) {
		t.Errorf("error = %v", err)
	}
}

func BenchmarkAppendEntries(b *testing.B) {
	for name, secret := range map[string]string{"plain": "", "tls": "secret"} {
		b.Run(name, func(b *testing.B) {
			from, to := pair(b, Options{Secret: secret}, Options{Secret: secret})
			to.Raft(acknowledge)
			leader, entry := from.Raft(nil), &raft.Log{Data: noise(128)}
			b.ReportAllocs()
			for b.Loop() {
				must(b, appendTo(leader, "b", entry))
			}
		})
	}
}
