package consensus

import (
	"io"
	"testing"

	"github.com/hashicorp/raft"

	"github.com/holdfast-kv/holdfast/cluster/internal/roster"
	"github.com/holdfast-kv/holdfast/cluster/internal/rpc"
	"github.com/holdfast-kv/holdfast/internal/testkit/expect"
)

func TestEarlyCandidateHasTheLongestLogOfAMajority(t *testing.T) {
	answer := func(id raft.ServerID, gone bool, lastIndex uint64) rpc.Answer {
		return rpc.Answer{Member: roster.Member{ID: id}, Response: rpc.Response{LeaderGone: gone, LastIndex: lastIndex}}
	}
	for name, c := range map[string]struct {
		answers []rpc.Answer
		want    raft.ServerID
	}{
		"the longest":            {[]rpc.Answer{answer("a", true, 7), answer("b", true, 8)}, "b"},
		"a tie":                  {[]rpc.Answer{answer("a", true, 8), answer("b", true, 8)}, "a"},
		"all abstain":            {[]rpc.Answer{answer("a", true, 0), answer("b", true, 0)}, ""},
		"one reaches the leader": {[]rpc.Answer{answer("a", true, 8), answer("b", false, 8)}, ""},
		"one could not be asked": {[]rpc.Answer{answer("a", true, 8), {Err: io.EOF}}, ""},
	} {
		expect.Equal(t, name, candidate(c.answers, 2), c.want)
	}
}
