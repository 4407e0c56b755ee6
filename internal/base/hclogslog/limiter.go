package hclogslog

import (
	"sync"
	"time"
)

// maxMessages bounds the distinct messages remembered, since a library may
// format addresses into them. Past it the limiter starts afresh.
const maxMessages = 1024

// limiter admits each message at most once in an interval.
type limiter struct {
	interval time.Duration

	mu   sync.Mutex
	seen map[string]repeat
}

type repeat struct {
	admitted time.Time
	dropped  int
}

func newLimiter(interval time.Duration) *limiter {
	return &limiter{interval: interval, seen: map[string]repeat{}}
}

// admit reports whether to log message now and, if so, how many times it was
// refused since it was last logged.
func (l *limiter) admit(message string) (dropped int, ok bool) {
	if l.interval <= 0 {
		return 0, true
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	r, known := l.seen[message]
	if known && time.Since(r.admitted) < l.interval {
		r.dropped++
		l.seen[message] = r
		return 0, false
	}
	if !known && len(l.seen) == maxMessages {
		clear(l.seen)
	}
	l.seen[message] = repeat{admitted: time.Now()}
	return r.dropped, true
}
