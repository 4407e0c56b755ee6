package cluster

import (
	"context"

	"github.com/holdfast-kv/holdfast/fsm"
	"github.com/holdfast-kv/holdfast/resp"
)

// introduce submits this process's first request, ahead of any client's. Applying it
// drops the watches and subscriptions of the node's last run.
func (n *Node) introduce(ctx context.Context) {
	// It speaks for client 0, which there never is.
	n.Submit(&fsm.Request{Commands: resp.AppendCommand(nil, fsm.ClientGone)}, func(err error) {
		if err != nil && ctx.Err() == nil && n.reader.refused() == nil {
			n.introduce(ctx)
		}
	})
}
