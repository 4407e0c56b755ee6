package clock

import (
	"testing"
	"time"
)

func TestLeaderTakesTheTimeOfMostVoters(t *testing.T) {
	const hour = time.Hour
	for name, c := range map[string]struct {
		peers  []time.Duration
		logged time.Duration // the last entry's time, less our clock's
		want   time.Duration
	}{
		"alone":                            {nil, 0, 0},
		"network delay":                    {[]time.Duration{-clockTolerance, -clockTolerance}, 0, 0},
		"ours is ahead":                    {[]time.Duration{-hour, -hour}, -hour, -hour},
		"ours is behind":                   {[]time.Duration{hour, hour}, hour, hour},
		"one peer is ahead":                {[]time.Duration{hour, 0}, 0, 0},
		"one peer is behind":               {[]time.Duration{-hour, 0}, 0, 0},
		"two of five are ahead":            {[]time.Duration{hour, 0, hour, 0}, 0, 0},
		"of two, ours is ahead":            {[]time.Duration{-hour}, -hour, -hour},
		"of two, ours is behind":           {[]time.Duration{hour}, hour, hour},
		"of two, the peer is ahead":        {[]time.Duration{hour}, 0, 0},
		"of two, the peer is behind":       {[]time.Duration{-hour}, 0, 0},
		"of two, both are a bit off":       {[]time.Duration{hour}, time.Second, 0},
		"after long idleness, the earlier": {[]time.Duration{-hour}, -2 * hour, -hour},
	} {
		clock := &Clock{
			Offsets: func() []time.Duration { return c.peers },
			Logged:  func() int64 { return time.Now().Add(c.logged).UnixMilli() },
		}
		before := time.Now().Add(c.want).UnixMilli()
		got := clock.Now()
		if after := time.Now().Add(c.want).UnixMilli(); got < before || got > after {
			t.Errorf("%s: the stamp is off by %d ms", name, got-before)
		}
	}
}
