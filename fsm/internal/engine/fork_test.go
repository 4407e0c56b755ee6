package engine_test

import (
	"fmt"
	"math/rand/v2"
	"strings"
	"sync"
	"testing"

	"github.com/holdfast-kv/holdfast/fsm/internal/engine"
)

// An engine and its fork take different commands at the same time. Each must act
// as an engine does that shares nothing.
func TestForkAndOriginalGoTheirOwnWays(t *testing.T) {
	eachMix(t, func(t *testing.T, random *rand.Rand, next func() []byte) {
		e := newRig(t, nil, nil).Engine
		apply(e, engine.Session{}, nil)
		for range 12 {
			fork := e.Fork()
			var sides sync.WaitGroup
			for side, control := range map[*engine.Engine]*engine.Engine{e: reloaded(t, e), fork: reloaded(t, e)} {
				requests := make([][]byte, 50)
				for i := range requests {
					requests[i] = next()
				}
				session := engine.Session{Client: random.Uint64N(2)}
				sides.Go(func() {
					for _, frames := range requests {
						if got, want := apply(side, session, frames), apply(control, session, frames); got != want {
							t.Errorf("%.300q\n got %+v\nwant %+v", frames, got, want)
						}
					}
					if stateOf(side) != stateOf(control) {
						t.Error("the states differ")
					}
				})
			}
			sides.Wait()
			fork.Release()
		}
	})
}

func TestForkHasItsOwnSpareRoomWatchesAndSubscriptions(t *testing.T) {
	r := newRig(t, nil, nil)
	r.do("SET k " + strings.Repeat("x", 600) + " ; APPEND k y ; SUBSCRIBE news ; WATCH w")
	fork := &rig{t: t, Engine: r.Fork()}
	defer fork.Release()
	r.do("APPEND k a")
	fork.do("APPEND k b ; SET w v ; UNSUBSCRIBE news")
	const look = "GETRANGE k -2 -1 ; PUBLISH news m ; MULTI ; EXEC"
	for side, want := range map[*rig]string{r: `"ya" ; 1 ; []`, fork: `"yb" ; 0 ; nil-array`} {
		if got := side.do(look).replies; got != want {
			t.Errorf("got %s, want %s", got, want)
		}
	}
}

func TestForkAllocatesNoMoreForMoreState(t *testing.T) {
	r := newRig(t, nil, nil)
	fork := func() { r.Fork().Release() }
	r.do("SET k v EX 100 ; SUBSCRIBE c ; WATCH w")
	few := testing.AllocsPerRun(3, fork)
	for i := range 1000 {
		r.do(fmt.Sprintf("SET k%d v EX 100 ; SUBSCRIBE c%[1]d ; WATCH w%[1]d", i))
	}
	if many := testing.AllocsPerRun(3, fork); many > few+5 {
		t.Errorf("a fork allocates %v times, and then %v times", few, many)
	}
}

func BenchmarkFork(b *testing.B) {
	for r := newRig(nil, nil, nil); b.Loop(); {
		r.Fork().Release()
	}
}
