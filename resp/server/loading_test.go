package server

import (
	"testing"

	"github.com/holdfast-kv/holdfast/internal/base/effect"
)

func startLoading(t *testing.T) *fixture {
	t.Helper()
	f := start(t)
	f.loading.Store(true)
	return f
}

// finishLoading replaces the machine's state, as a real load does.
func (f *fixture) finishLoading() {
	f.t.Helper()
	f.gate.Lock()
	defer f.gate.Unlock()
	if err := f.machine.Restore(func(effect.Loader) error { return nil }); err != nil {
		f.t.Fatal(err)
	}
	f.machine.SetMembers(f.index, 1, []string{"here", "there"})
	f.loading.Store(false)
}

func TestPubSubWorksDuringALoadAndGoesOnAfterIt(t *testing.T) {
	f := startLoading(t)
	subscriber, leaver, resetter, publisher := f.connect(), f.connect(), f.connect(), f.connect()
	subscriber.expect("SUBSCRIBE a b; PSUBSCRIBE p*; SSUBSCRIBE s; UNSUBSCRIBE b",
		`*["subscribe" "a" :1]`, `*["subscribe" "b" :2]`, `*["psubscribe" "p*" :3]`, `*["ssubscribe" "s" :1]`, `*["unsubscribe" "b" :2]`)
	resetter.expect("SUBSCRIBE a; RESET", "*[…", "+RESET")
	leaver.expect("SUBSCRIBE a", "*[…")
	leaver.Close()
	f.eventually("the leaver is forgotten", func() bool { return publisher.ask("PUBSUB NUMSUB a").String() == `*["a" :1]` })
	exchange := func(text string) {
		publisher.expect("PUBLISH a "+text+"; PUBLISH b "+text+"; PUBLISH pq "+text+"; SPUBLISH s "+text, ":1", ":0", ":1", ":1")
		subscriber.receive(`*["message" "a" "`+text+`"]`, `*["pmessage" "p*" "pq" "`+text+`"]`, `*["smessage" "s" "`+text+`"]`)
	}
	exchange("during")
	publisher.expect("MULTI; PUBLISH a queued; EXEC", "+OK", "-LOADING…", "-EXECABORT…")
	f.expectRounds(0, 0)

	f.finishLoading()
	exchange("after")
	f.elsewhere("PUBLISH", "a", "afar")
	subscriber.receive(`*["message" "a" "afar"]`)
	subscriber.expect("UNSUBSCRIBE", `*["unsubscribe" "a" :1]`)
}

func TestALoadEndsWithoutWaitingForACommand(t *testing.T) {
	f := startLoading(t)
	f.connect().expect("SUBSCRIBE a", "*[…")
	f.finishLoading()
	f.eventually("the cluster knows the subscriber", func() bool { return f.machine.Stats().Subscribers == 1 })
}

func TestASubscriberThatTheClusterCannotTakeOverIsClosed(t *testing.T) {
	f := startLoading(t)
	c := f.connect()
	c.expect("SUBSCRIBE a", "*[…")
	f.down.Store(true)
	f.finishLoading()
	c.expectClosed()
}
