package admin

import (
	"fmt"
	"strings"

	"github.com/holdfast-kv/holdfast/cluster"
	"github.com/holdfast-kv/holdfast/internal/base/command"
	"github.com/holdfast-kv/holdfast/internal/base/level"
	"github.com/holdfast-kv/holdfast/internal/base/parse"
	"github.com/holdfast-kv/holdfast/resp/server/internal/clients"
)

// ErrNotClustered is the reply of a server that was given no cluster.
const ErrNotClustered command.Error = "ERR this server is not part of a cluster"

// Membership is the part of a cluster that lists and changes its members.
type Membership interface {
	Members() ([]cluster.Member, error)
	Transfer(name string) error
	Remove(name string) error
	Verify() (cluster.Verification, error)
}

// Raft is RAFT and its subcommands. Audits and Levels may be nil.
type Raft struct {
	Cluster Membership
	Audits  interface{ Heal(name string) error }
	Levels  interface{ Upgrade() (level.Level, error) }
	// Report returns the JSON that RAFT STATUS replies with.
	Report func() ([]byte, error)
}

// Handlers lists the commands.
func (r Raft) Handlers() clients.Handlers {
	return clients.Handlers{
		"raft|heal":     r.raftHeal,
		"raft|members":  r.raftMembers,
		"raft|remove":   r.raftRemove,
		"raft|status":   r.raftStatus,
		"raft|transfer": r.raftTransfer,
		"raft|upgrade":  r.raftUpgrade,
		"raft|verify":   r.raftVerify,
	}
}

func (r Raft) raftMembers(c *clients.Client, _ [][]byte) error {
	members, err := r.Cluster.Members()
	if err != nil {
		return err
	}
	c.Out.Array(len(members))
	for _, member := range members {
		c.Out.Map(8)
		c.Out.BulkStrings(
			"name", member.Name, "id", member.ID, "role", member.Role(),
			"client_address", member.ClientAddress, "peer_address", member.PeerAddress,
		)
		c.Out.BulkString("healthy")
		c.Out.Flag(member.Healthy)
		c.Out.BulkString("match_index")
		c.Out.Int(int64(member.Match))
		c.Out.BulkString("lag")
		c.Out.Int(int64(member.Lag))
	}
	return nil
}

func (r Raft) raftStatus(c *clients.Client, _ [][]byte) error {
	report, err := r.Report()
	if err != nil {
		return fmt.Errorf("ERR %w", err)
	}
	c.Out.Verbatim(string(report))
	return nil
}

func (r Raft) raftTransfer(c *clients.Client, args [][]byte) error {
	var name string
	switch {
	case len(args) > 3:
		return parse.ErrSyntax
	case len(args) == 3:
		name = string(args[2])
	}
	return c.OKUnless(r.Cluster.Transfer(name))
}

func (r Raft) raftRemove(c *clients.Client, args [][]byte) error {
	return c.OKUnless(r.Cluster.Remove(string(args[2])))
}

func (r Raft) raftVerify(c *clients.Client, _ [][]byte) error {
	result, err := r.Cluster.Verify()
	if err != nil {
		return err
	}
	if !result.Agreed() {
		problem, answers := "a member did not answer", []string{}
		if result.Diverged() {
			problem = "the members' digests differ"
		}
		for _, digest := range result.Digests {
			answers = append(answers, digest.Name+": "+digest.Sum+digest.Error)
		}
		return fmt.Errorf("ERR %s at index %d (%s)", problem, result.Index, strings.Join(answers, "; "))
	}
	c.Out.Map(3)
	c.Out.BulkString("index")
	c.Out.Int(int64(result.Index))
	c.Out.BulkString("digest")
	c.Out.BulkString(result.Digests[0].Sum)
	c.Out.BulkString("members")
	c.Out.Count(len(result.Digests))
	return nil
}

func (r Raft) raftHeal(c *clients.Client, args [][]byte) error {
	if r.Audits == nil {
		return ErrNotClustered
	}
	return c.OKUnless(r.Audits.Heal(string(args[2])))
}

func (r Raft) raftUpgrade(c *clients.Client, _ [][]byte) error {
	if r.Levels == nil {
		return ErrNotClustered
	}
	at, err := r.Levels.Upgrade()
	if err == nil {
		c.Out.Int(int64(at))
	}
	return err
}
