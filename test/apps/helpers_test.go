package apps

import (
	"testing"

	"github.com/holdfast-kv/holdfast/internal/testkit/testbed"
	"github.com/holdfast-kv/holdfast/test/internal/e2e"
)

// python is Debian's, which is the one that sees Debian's packages.
const python = "/usr/bin/python3"

// A cluster is three nodes, in their roles at the start. Applications use follower.
type cluster struct {
	leader, follower, third *testbed.Node
}

func start(t *testing.T) cluster {
	t.Helper()
	leader, followers := e2e.Roles(t, e2e.Start(t, 3))
	return cluster{leader: leader, follower: followers[0], third: followers[1]}
}

// spawn starts a program that is aimed at the follower.
func (c cluster) spawn(t *testing.T, program string, args ...string) e2e.Program {
	t.Helper()
	return spawnFor(t, c.follower.Endpoint, program, args...)
}

func spawnFor(t *testing.T, server testbed.Endpoint, program string, args ...string) e2e.Program {
	t.Helper()
	return e2e.Spawn(t, []string{
		"REDIS_URL=redis://" + server.Addr(), "NODE_PATH=/usr/share/nodejs", "PYTHONPATH=testdata", "PYTHONDONTWRITEBYTECODE=1",
	}, program, args...)
}
