package trace

import (
	"maps"
	"slices"
	"sync"
	"time"
)

// The events that a Latency hears of.
const (
	// CommandEvent is the time for which a command ran. FastCommandEvent is the same
	// for one that should take constant or logarithmic time.
	CommandEvent     = "command"
	FastCommandEvent = "fast-command"
	// RequestEvent is the time for which a client waited for the data, consensus included.
	RequestEvent = "request"
)

// MaxSpikes is how many of an event's latest spikes are kept, as in Redis.
const MaxSpikes = 160

// A Spike is the longest that an event took within one second.
type Spike struct {
	At   int64 // in Unix seconds
	Took time.Duration
}

// History is what is known of one event.
type History struct {
	Event  string
	Spikes []Spike // oldest first, and never empty
	// Longest includes the spikes that are no longer kept.
	Longest time.Duration
}

// Latency keeps the spikes that LATENCY reports. It is safe for concurrent use.
type Latency struct {
	mu     sync.Mutex
	events map[string]History
}

// Note records an event that took at least threshold, unless that is 0.
func (l *Latency) Note(event string, took, threshold time.Duration) {
	if threshold > 0 && took >= threshold {
		l.add(event, Spike{At: time.Now().Unix(), Took: took})
	}
}

func (l *Latency) add(event string, spike Spike) {
	l.mu.Lock()
	defer l.mu.Unlock()
	history := l.events[event]
	earlier := history.Spikes
	if last := len(earlier) - 1; last >= 0 && earlier[last].At == spike.At {
		if earlier[last].Took >= spike.Took {
			return
		}
		earlier = earlier[:last]
	}
	if l.events == nil {
		l.events = map[string]History{}
	}
	// A new slice, since Histories hands out the old one.
	spikes := slices.Concat(earlier[max(len(earlier)+1-MaxSpikes, 0):], []Spike{spike})
	l.events[event] = History{Event: event, Spikes: spikes, Longest: max(history.Longest, spike.Took)}
}

// Histories returns those of the events that have had a spike, by name.
func (l *Latency) Histories() (all []History) {
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, event := range slices.Sorted(maps.Keys(l.events)) {
		all = append(all, l.events[event])
	}
	return all
}

// Of returns an event's history, if it has had a spike.
func (l *Latency) Of(event string) (History, bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	history, found := l.events[event]
	return history, found
}

// Reset forgets the named events, or all if none is named, and returns how many it knew.
func (l *Latency) Reset(events ...string) int {
	l.mu.Lock()
	defer l.mu.Unlock()
	before := len(l.events)
	maps.DeleteFunc(l.events, func(event string, _ History) bool { return len(events) == 0 || slices.Contains(events, event) })
	return before - len(l.events)
}
