package transport

import (
	"errors"
	"strconv"
	"testing"
	"time"
)

func TestLinkLimit(t *testing.T) {
	var set linkSet
	for range maxLinks {
		must(t, set.add(&link{}))
	}
	if err := set.add(&link{}); !errors.Is(err, errTooManyLinks) {
		t.Fatalf("one link too many: %v", err)
	}
	set.remove(set.links[0])
	must(t, set.add(&link{}))
}

func TestRefusalLogLimits(t *testing.T) {
	var log refusalLog
	now := time.Now()
	for i := range maxRefusalsLogged + 1 {
		if got := log.due(refusalKey{remote: strconv.Itoa(i)}, now); got != (i < maxRefusalsLogged) {
			t.Fatalf("refusal %d: due = %v", i, got)
		}
	}
	if key := (refusalKey{remote: "0"}); log.due(key, now.Add(refusalQuietTime-1)) || !log.due(key, now.Add(refusalQuietTime)) {
		t.Error("a refusal must be logged again just after the quiet time")
	}
}

func TestAddressBookPrefersAndKeepsWhatItHeard(t *testing.T) {
	var book addressBook
	book.remember("silent", "old")
	for i := range maxPeers {
		book.learn(strconv.Itoa(i), "heard")
	}
	book.remember("0", "old")
	if address, _ := book.lookup("0"); address != "heard" {
		t.Errorf("address = %q", address)
	}
	if _, kept := book.lookup("silent"); kept || len(book.all()) != maxPeers {
		t.Errorf("%d entries; the silent one kept: %v", len(book.all()), kept)
	}
}

func TestPeerClocksFollowTheMonotonicClock(t *testing.T) {
	var clocks peerClocks
	wall, monotonic := time.Unix(1000, 0), time.Now()
	clocks.record("b", wall.Add(3*time.Second), monotonic)
	wall, monotonic = wall.Add(clockSampleLife), monotonic.Add(clockSampleLife)
	if got := clocks.offsets(wall, monotonic)["b"]; got != 3*time.Second {
		t.Errorf("offset = %v", got)
	}
	if got := clocks.offsets(wall.Add(time.Hour), monotonic)["b"]; got != 3*time.Second-time.Hour {
		t.Errorf("after our clock jumped: %v", got)
	}
	if got := clocks.offsets(wall, monotonic.Add(1)); len(got) != 0 {
		t.Errorf("stale samples: %v", got)
	}
}
