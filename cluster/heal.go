package cluster

import (
	"context"
	"errors"
	"fmt"
	"path/filepath"

	"github.com/hashicorp/raft"

	"github.com/holdfast-kv/holdfast/cluster/internal/identity"
	"github.com/holdfast-kv/holdfast/internal/base/task"
)

// ErrStartOver is Run's result when the node cannot go on with the data that it has. Open
// it again: it sets those files aside, if it has not yet, and joins as a new member.
var ErrStartOver = errors.New("the node must start over")

// heal deals with a base or Raft log that cannot be trusted. The node may hold the
// only other copy of an acknowledged write, so it gives up its ID only once the
// rest of the cluster shows a live quorum. Nothing is deleted.
func (p *parts) heal(ctx context.Context, damage error) error {
	if len(p.presence.identity.State().Peers) == 0 {
		return fmt.Errorf("%w; this node has no peers to copy from, so use 'holdfast restore' with a backup", damage)
	}
	p.log.Error("this node's data is damaged; it will rejoin as a new member once the others show a live quorum", "damage", damage)
	for !p.othersHaveQuorum(ctx) {
		if !task.Sleep(ctx, p.timing.election) {
			return nil
		}
	}
	aside, err := p.setAside("damaged")
	if err != nil {
		return fmt.Errorf("setting damaged files aside: %w", err)
	}
	p.log.Warn("moved the damaged files aside; delete them when you no longer want them", "dir", aside)
	return ErrStartOver
}

// othersHaveQuorum looks for a leader that can prove its quorum. This node's Raft is
// not running, so it cannot be part of that.
func (p *parts) othersHaveQuorum(ctx context.Context) bool {
	_, found := p.askForMembers(ctx)
	return found
}

// askForMembers asks each live peer, until one answers as a leader with a quorum.
func (p *parts) askForMembers(ctx context.Context) (_ []Member, found bool) {
	for _, peer := range p.presence.livePeers() {
		asking, cancel := context.WithTimeout(ctx, p.timing.silence())
		result, err := askPeer(asking, p.presence.port, raft.ServerID(peer.NodeID), order{Verb: verbMembers})
		cancel()
		if err == nil {
			return result.Members, true
		}
	}
	return nil, false
}

// setAside moves the data away and then changes the ID. After a crash between the
// two, the next start comes here again.
func (p *parts) setAside(prefix string) (aside string, err error) {
	disk, dir := p.options.FS, p.settings().Dir
	aside = filepath.Join(dir, stamped(prefix))
	if err := disk.MkdirAll(aside); err != nil {
		return "", err
	}
	if err := p.presence.identity.Update(func(s *identity.State) { s.Distrusted = true }); err != nil {
		return "", err
	}
	for _, name := range []string{aofDir, logDir} {
		if err := ignoreMissing(move(disk, filepath.Join(dir, name), filepath.Join(aside, filepath.Base(name)))); err != nil {
			return "", err
		}
	}
	return aside, p.presence.identity.Update(func(s *identity.State) {
		s.NodeID, s.Standing, s.Founding, s.Distrusted = identity.NewID(), identity.Fresh, nil, false
		s.Divergence = identity.Divergence{}
	})
}
