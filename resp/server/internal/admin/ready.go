package admin

import (
	"context"

	"github.com/holdfast-kv/holdfast/cluster"
	"github.com/holdfast-kv/holdfast/internal/base/level"
	"github.com/holdfast-kv/holdfast/internal/base/session"
	"github.com/holdfast-kv/holdfast/resp/server/internal/clients"
)

// Ready is SESSION READY, by which a proxy chooses its node.
type Ready struct {
	// Barrier is a linearizable read.
	Barrier  func() error
	Status   func() cluster.Status
	Level    func() level.Level
	Stopping context.Context
}

// Handlers lists the command.
func (r Ready) Handlers() clients.Handlers { return clients.Handlers{"session|ready": r.sessionReady} }

func (r Ready) sessionReady(c *clients.Client, _ [][]byte) error {
	// A node that stops without a quorum should not wait for the checks of every proxy.
	read := make(chan error, 1)
	go func() { read <- r.Barrier() }()
	select {
	case err := <-read:
		if err != nil {
			return err
		}
	case <-r.Stopping.Done():
		return session.ErrStopping
	}
	status := r.Status()
	c.Out.Map(4)
	c.Out.BulkStrings("cluster_id", status.ClusterID, "level")
	c.Out.Int(int64(r.Level()))
	c.Out.BulkString("leader")
	c.Out.Flag(status.State == "leader")
	c.Out.BulkString("disk_low")
	c.Out.Flag(status.DiskLow)
	return nil
}
