package cluster

import (
	"testing"
	"time"
)

func TestLeaderTakesTheTimeOfMostVoters(t *testing.T) {
	const hour = time.Hour
	for name, c := range map[string]struct {
		peers []time.Duration
		want  time.Duration
	}{
		"alone":                    {nil, 0},
		"network delay":            {[]time.Duration{-clockTolerance, -clockTolerance}, 0},
		"ours is ahead":            {[]time.Duration{-hour, -hour}, -hour},
		"ours is behind":           {[]time.Duration{hour, hour}, hour},
		"one peer is ahead":        {[]time.Duration{hour, 0}, 0},
		"one peer is behind":       {[]time.Duration{-hour, 0}, 0},
		"two of five are ahead":    {[]time.Duration{hour, 0, hour, 0}, 0},
		"a tie takes the earlier":  {[]time.Duration{-hour}, -hour},
		"a tie keeps ours if such": {[]time.Duration{hour}, 0},
	} {
		clock := &clock{offsets: func() []time.Duration { return c.peers }}
		before := time.Now().Add(c.want).UnixMilli()
		got := clock.now()
		if after := time.Now().Add(c.want).UnixMilli(); got < before || got > after {
			t.Errorf("%s: the stamp is off by %d ms", name, got-before)
		}
	}
}
