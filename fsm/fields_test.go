package fsm_test

import (
	"fmt"
	"testing"

	"github.com/holdfast-kv/holdfast/fsm/internal/fsmtest"
	"github.com/holdfast-kv/holdfast/internal/testkit/expect"
)

func TestReadsOutsideTheLogReturnNoFieldThatIsDue(t *testing.T) {
	n := fsmtest.NewNode(t, 1)
	n.Call("HSET", "h", "due", "1", "stays", "2")
	n.Call("HPEXPIRE", "h", "10", "FIELDS", "1", "due")
	next, _ := n.NextDeadline()
	expect.Equal(t, "the next deadline", next, n.Now+11)

	for command, want := range map[string]string{
		"HGET h due": "nil", "HTTL h FIELDS 1 due": "[-2]", "HKEYS h": `["stays"]`,
		"HSCAN h 0": `["0" ["stays" "2"]]`, "HRANDFIELD h -2": `["stays" "stays"]`,
	} {
		if n.Read(request(command), next) {
			t.Errorf("%s was answered without the log", command)
		}
		stale := request(command)
		n.ReadStale(stale, next)
		expectReplies(t, stale, want)
	}
	if !n.Read(request("HGET h stays"), next) {
		t.Error("a field that is not due needs the log")
	}
	expect.Equal(t, "fields left", n.Call("HLEN", "h"), "2")
}

// BenchmarkFieldExpiry stores and expires one field, in hashes whose other fields all have later deadlines.
func BenchmarkFieldExpiry(b *testing.B) {
	for _, size := range []int{1000, 1_000_000} {
		b.Run(fmt.Sprint(size), func(b *testing.B) {
			n := fsmtest.NewNode(b, 1)
			for from := 0; from < size; from += 1000 {
				args := []string{"HSETEX", "h", "EX", "100000000", "FIELDS", "1000"}
				for i := range 1000 {
					args = append(args, fmt.Sprint(from+i), "v")
				}
				n.Call(args...)
			}
			for b.Loop() {
				n.Call("HSETEX", "h", "PX", "1", "FIELDS", "1", "brief", "v")
				n.Now += 2
				n.Write()
			}
		})
	}
}
