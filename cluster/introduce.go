package cluster

import (
	"context"

	"github.com/holdfast-kv/holdfast/fsm"
	"github.com/holdfast-kv/holdfast/resp"
)

// introduce submits this process's first request, ahead of any client's. Applying it
// drops the watches and subscriptions of the node's last run.
//
// It carries the replicated settings that the node's own configuration gives. The
// state machine ignores a value that is the same as at the last start, so a restart
// does not undo a CONFIG SET.
func (n *Node) introduce(ctx context.Context) {
	args := []string{fsm.ConfigureSettings}
	for _, pair := range n.options.Config.Configured() {
		args = append(args, pair.Name, pair.Value)
	}
	if len(args) == 1 {
		args[0] = fsm.ClientGone // for client 0, which there never is
	}
	n.Submit(&fsm.Request{Commands: resp.AppendCommand(nil, args...)}, func(err error) {
		if err != nil && ctx.Err() == nil && n.reader.refused() == nil {
			n.introduce(ctx)
		}
	})
}
