package supervise

import (
	"testing"

	"github.com/holdfast-kv/holdfast/internal/testkit/expect"
)

func TestAReadThatAShutdownStopsMayBeRetriedElsewhere(t *testing.T) {
	s := New(nil)
	run, done := s.BeginRead()
	defer done()
	s.Close()
	expect.ErrorContains(t, run.Spend(1), "CLUSTERDOWN ")
}
