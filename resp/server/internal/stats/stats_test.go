package stats

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/holdfast-kv/holdfast/internal/base/command"
	"github.com/holdfast-kv/holdfast/internal/base/traffic"
)

func TestLatencyBucketsIncludeTheirBounds(t *testing.T) {
	var c Counter
	for _, latency := range []time.Duration{0, time.Microsecond, time.Microsecond + 1, 4 * time.Microsecond, time.Hour} {
		c.Answered(latency)
	}
	h := c.read("get").Latency
	want := []traffic.Step{
		{AtMost: time.Microsecond, Count: 2}, {AtMost: 2 * time.Microsecond, Count: 3},
		{AtMost: 4 * time.Microsecond, Count: 4}, {AtMost: time.Microsecond << (buckets - 1), Count: 5},
	}
	if !slices.Equal(h.Steps, want) || h.Percentile(50) != 2*time.Microsecond {
		t.Errorf("got %v with median %v, want %v", h.Steps, h.Percentile(50), want)
	}
}

func TestErrorCodesAreBoundedAndPlain(t *testing.T) {
	n := New(command.NewTable(nil))
	n.Error("A\r\nrole:slave text")
	n.Error(strings.Repeat("A", maxErrorCodeBytes+1))
	for i := range maxErrorCodes {
		n.Error(string([]rune{'A' + rune(i/26), 'A' + rune(i%26)}) + " text")
	}
	n.Error("ERR text")
	if byCode, total := n.Errors(); len(byCode) != maxErrorCodes || byCode["ERR"] != 3 || total != maxErrorCodes+3 {
		t.Errorf("%d codes, %d ERR, %d in all", len(byCode), byCode["ERR"], total)
	}
}
