package engine_test

import (
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/zeebo/xxh3"

	"github.com/holdfast-kv/holdfast/fsm/internal/engine"
	"github.com/holdfast-kv/holdfast/fsm/internal/fsmtest"
	"github.com/holdfast-kv/holdfast/internal/base/dataset"
	"github.com/holdfast-kv/holdfast/internal/base/level"
	"github.com/holdfast-kv/holdfast/internal/testkit/cmdgen"
	"github.com/holdfast-kv/holdfast/resp"
)

// result is all that comes of one entry.
type result struct {
	replies, effects, notes string
	written                 uint64
	size                    int64
}

// begin starts an entry at the highest level, 3 ms after the last.
func begin(e *engine.Engine) {
	index := e.Position().Index + 1
	e.Begin(index, 1, fsmtest.Epoch+3*int64(index))
	e.Seed(index)
	e.Raise(level.Max)
}

// apply runs frames as one entry.
func apply(e *engine.Engine, session engine.Session, frames []byte) (r result) {
	session.Local, session.Reply = true, &resp.Writer{}
	begin(e)
	e.Apply(&session, frames)
	r.replies, r.written, r.size = fsmtest.FormatReplies(session.Reply.Buf), e.Keyspace().TakeWritten(), e.Keyspace().Size()
	if record := e.End(); record != nil {
		r.effects, r.notes = fsmtest.FormatCommands(record.Commands), fmt.Sprintf("%q", record.Notes)
	}
	return r
}

// do applies a request that is written as in a scenario.
func (r *rig) do(request string) result { return apply(r.Engine, r.session, framesOf(request)) }

func framesOf(request string) (frames []byte) {
	for text := range strings.SplitSeq(request, " ; ") {
		frames = resp.AppendCommand(frames, strings.Fields(text)...)
	}
	return frames
}

// reloaded returns an engine with the same state, as one would load it from a base.
func reloaded(t *testing.T, e *engine.Engine) *engine.Engine {
	t.Helper()
	twin := newRig(t, nil, nil).Engine
	loader := twin.Loader()
	if err := e.Freeze().Walk(loader); err != nil {
		t.Fatal(err)
	}
	loader.Reached(e.Position())
	return twin
}

// stateOf sums up the whole state, with its order, its encodings and its deadlines' index.
func stateOf(e *engine.Engine) string {
	sum := xxh3.New()
	encoder := dataset.Commands(func(args [][]byte) error {
		_, err := sum.Write(resp.AppendCommand(nil, args...))
		return err
	})
	_ = e.Freeze().Walk(stateVisitor{encoder, sum}) // a hash never fails
	keys := e.Keyspace()
	for key, entry := range keys.DB(0).All() {
		if entry.Object != nil {
			_, _ = fmt.Fprintf(sum, "%s %s", key, entry.Object.Encoding())
		}
	}
	db, key, deadline, _ := keys.NextExpiry()
	hashDB, hash, fieldDeadline, _ := keys.NextFieldExpiry()
	return fmt.Sprint(sum.Sum64(), keys.Size(), db, string(key), deadline, keys.DB(0).MeanDeadline(),
		hashDB, string(hash), fieldDeadline, keys.DB(0).TimedHashes(), e.Clients())
}

type stateVisitor struct {
	*dataset.CommandEncoder
	sum *xxh3.Hasher
}

func (v stateVisitor) Note(note []byte) error {
	_, err := v.sum.Write(note)
	return err
}

// eachMix runs a test with a source of random commands, for each family and for all together.
func eachMix(t *testing.T, test func(t *testing.T, random *rand.Rand, next func() []byte)) {
	mixes := map[string][]string{"all": nil}
	for _, family := range cmdgen.Families() {
		mixes[family] = []string{family, "keys"}
	}
	for name, families := range mixes {
		t.Run(name, func(t *testing.T) {
			commands := cmdgen.New(1, cmdgen.Options{Families: families})
			test(t, rand.New(rand.NewPCG(1, 2)), func() []byte { return resp.AppendCommand(nil, commands.Next().Args...) })
		})
	}
}
