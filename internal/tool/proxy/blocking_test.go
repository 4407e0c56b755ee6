package proxy

import (
	"bytes"
	"testing"
	"time"

	"github.com/holdfast-kv/holdfast/internal/testkit/expect"
)

func TestResentCommandHasTheTimeThatIsLeft(t *testing.T) {
	for sent, want := range map[string]string{
		"blpop a b 5":                  "blpop a b 3.500",
		"blpop a 0":                    "blpop a 0",
		"blpop a 1":                    "blpop a 0.001",
		"blpop a soon":                 "blpop a soon",
		"blmpop 2.25 1 a LEFT":         "blmpop 0.750 1 a LEFT",
		"wait 1 2000":                  "wait 1 500",
		"xread STREAMS block 2000":     "xread STREAMS block 2000",
		"xread BLOCK 1000 STREAMS s 0": "xread BLOCK 1 STREAMS s 0",
		"xreadgroup GROUP block streams BLOCK 2000 STREAMS s >": "xreadgroup GROUP block streams BLOCK 500 STREAMS s >",
	} {
		args := bytes.Fields([]byte(sent))
		expect.Equal(t, sent, string(bytes.Join(withTimeLeft(string(args[0]), args, 1500*time.Millisecond), []byte(" "))), want)
	}
}
