package failure

import (
	"errors"
	"log/slog"
	"strings"
	"testing"

	"github.com/holdfast-kv/holdfast/internal/testkit/expect"
)

func TestHoldGivesItsLatestReasonAndLogsEachOnce(t *testing.T) {
	var log strings.Builder
	hold := Hold{Kind: ErrOnHold, Log: slog.New(slog.NewTextHandler(&log, nil))}
	for _, reason := range []string{"start a", "start a", "start b"} {
		hold.Set(reason)
		expect.Equal(t, "the reason", hold.Reason(), reason)
		expect.Equal(t, "the reply", hold.Err().Error(), "CLUSTERDOWN this node is on hold: "+reason)
		expect.Equal(t, "matches its kind", errors.Is(hold.Err(), ErrOnHold), true)
	}
	hold.Release()
	hold.Release()
	expect.NoError(t, hold.Err())
	expect.Equal(t, "lines in the log", strings.Count(log.String(), "\n"), 3)
}
