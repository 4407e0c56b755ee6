package test

import (
	"fmt"
	"testing"

	"github.com/holdfast-kv/holdfast/test/internal/e2e"
)

func TestConfigGetSeesAClusterSettingAtOnceOnEveryNode(t *testing.T) {
	t.Parallel()
	leader, followers := e2e.Roles(t, e2e.Start(t, 3))
	writer, readers := e2e.Dial(t, leader), []e2e.Client{e2e.Dial(t, followers[0]), e2e.Dial(t, followers[1])}
	for steps := 1000; steps < 1020; steps++ {
		writer.Expect(fmt.Sprint("CONFIG SET script-max-steps ", steps), "+OK")
		readers[(steps+1)%2].Expect("CONFIG GET *max-steps", fmt.Sprintf(`*["script-max-steps" "%d"]`, steps))
	}

	// The request timeout is a minute, and this node has yet to notice that it is alone.
	leader.Kill()
	followers[1].Kill()
	readers[0].Expect("CONFIG GET script-max-steps", `*["script-max-steps" "1019"]`)
}
