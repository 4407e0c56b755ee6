package timing

import (
	"testing"
	"testing/synctest"
	"time"

	"github.com/holdfast-kv/holdfast/internal/testkit/expect"
)

func TestTimeoutCountsOnlyTimeWithoutAQuorum(t *testing.T) {
	for name, c := range map[string]struct {
		routed, applying, stuck, progressed bool
		size                                int
		expired                             bool
	}{
		"nothing happens":                   {routed: true, expired: true},
		"a long entry is being applied":     {routed: true, applying: true},
		"but the leader is lost":            {applying: true, expired: true},
		"or the disk hangs":                 {routed: true, applying: true, stuck: true, expired: true},
		"entries were applied meanwhile":    {routed: true, progressed: true},
		"but only those from before a loss": {progressed: true, expired: true},
		"a large request is on its way":     {size: 2 * slowestLink},
	} {
		synctest.Test(t, func(t *testing.T) {
			timeout, start := &Timeout{Limit: func() time.Duration { return 5 * time.Second }}, time.Now()
			timeout.Routed.Store(c.routed)
			timeout.Stuck.Store(c.stuck)
			time.Sleep(3 * time.Second)
			expect.Equal(t, name+": expired early", timeout.Expired(start, c.size), false)
			if c.progressed {
				timeout.EndApply()
			}
			if c.applying {
				timeout.BeginApply()
			}
			time.Sleep(3 * time.Second)
			expect.Equal(t, name+": expired", timeout.Expired(start, c.size), c.expired)
		})
	}
}
