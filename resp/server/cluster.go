package server

import (
	"context"

	"github.com/holdfast-kv/holdfast/aof"
	"github.com/holdfast-kv/holdfast/cluster"
	"github.com/holdfast-kv/holdfast/internal/base/command"
)

// Cluster is the node's place in its cluster, for the commands that show and change it.
type Cluster interface {
	Status() cluster.Status
	Members() ([]cluster.Member, error)
	Transfer(name string) error
	Remove(name string) error
	Verify() (cluster.Verification, error)
	Rewrite() error
	Save(ctx context.Context) error
	BackgroundSave(maySchedule bool) (scheduled bool, err error)
	OpenBackup(ctx context.Context) (*aof.Backup, error)
}

const errNotClustered command.Error = "ERR this server is not part of a cluster"

// clustered adapts a handler that needs Options.Cluster.
func clustered(run func(*session, Cluster, [][]byte) error) handler {
	return func(s *session, args [][]byte) error {
		if s.server.options.Cluster == nil {
			return errNotClustered
		}
		return run(s, s.server.options.Cluster, args)
	}
}

func (s *Server) status() cluster.Status {
	if s.options.Cluster == nil {
		return cluster.Status{}
	}
	return s.options.Cluster.Status()
}
