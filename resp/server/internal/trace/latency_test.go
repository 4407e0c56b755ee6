package trace

import (
	"testing"
	"time"
)

func TestLatencyKeepsTheLongestSpikeOfEachRecentSecond(t *testing.T) {
	var l Latency
	l.add(CommandEvent, Spike{At: 0, Took: time.Hour})
	for at := range int64(MaxSpikes) {
		for _, took := range []time.Duration{2, 3, 1} {
			l.add(CommandEvent, Spike{At: at + 1, Took: took})
		}
	}
	history, _ := l.Of(CommandEvent)
	if len(history.Spikes) != MaxSpikes || history.Spikes[0] != (Spike{At: 1, Took: 3}) || history.Longest != time.Hour {
		t.Errorf("got %+v", history)
	}
}
