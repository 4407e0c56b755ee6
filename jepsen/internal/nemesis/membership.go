package nemesis

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/holdfast-kv/holdfast/internal/testkit/testbed"
	"github.com/holdfast-kv/holdfast/jepsen/internal/stage"
)

// wipe restarts a node on an empty disk, with its old flags.
func (t *turn) wipe(ctx context.Context) error {
	victim := t.victims(ctx)[0]
	t.begin("%s loses its disk", victim)
	if err := victim.Wipe(); err != nil {
		return err
	}
	t.sleep(ctx, 0, minFault)
	if err := t.admit(ctx, victim, t.Nodes); err != nil {
		return err
	}
	t.witness("%s took the place of its old self", victim)
	return nil
}

// membership grows the cluster by one node and shrinks it again, or the reverse.
func (t *turn) membership(ctx context.Context) error {
	if t.rand.IntN(2) == 0 {
		t.begin("%s joins, and is removed", t.Spare)
		if err := t.admit(ctx, t.Spare, t.All()); err != nil {
			return err
		}
		t.witness("%d nodes voted", len(t.Nodes)+1)
		_, _ = t.Spare.Do(ctx, "RAFT", "TRANSFER", t.Spare.Name) // so that a leader is removed, if nothing is in the way
		t.sleep(ctx, 0, minFault)
		return t.remove(ctx, t.Spare)
	}
	victim := t.victims(ctx)[0]
	t.begin("%s is removed, and joins anew", victim)
	if err := t.remove(ctx, victim); err != nil {
		return err
	}
	t.witness("%d nodes voted", len(t.Nodes)-1)
	return t.admit(ctx, victim, t.Nodes)
}

func (t *turn) admit(ctx context.Context, n *stage.Node, members []*stage.Node) error {
	if err := n.Start(); err != nil {
		return err
	}
	return t.AwaitMembers(ctx, members)
}

// remove takes a node out, leaves it running for a while, and then wipes it.
func (t *turn) remove(ctx context.Context, victim *stage.Node) error {
	rest := t.Except(victim)
	err := stage.Await(ctx, func(ctx context.Context) error {
		through := rest[t.rand.IntN(len(rest))]
		_, refusal := through.Do(ctx, "RAFT", "REMOVE", victim.Name)
		members, err := through.Do(ctx, "RAFT", "MEMBERS")
		if err != nil || slices.ContainsFunc(members.Items, func(m testbed.Reply) bool { return stage.Field(m, "name") == victim.Name }) {
			return errors.Join(fmt.Errorf("%s is still a member", victim), refusal, err)
		}
		return nil
	})
	if err != nil {
		return err
	}
	// Until the removal has committed, the others may still need the victim's vote.
	if err := t.AwaitMembers(ctx, rest); err != nil {
		return err
	}
	t.sleep(ctx, 0, minFault)
	return victim.Wipe()
}

// transfer passes the leadership on, over and over.
func (t *turn) transfer(ctx context.Context) error {
	t.begin("RAFT TRANSFER, over and over")
	transfers := 0
	for over := time.Now().Add(t.between(minFault, maxFault)); time.Now().Before(over); t.sleep(ctx, 0, 4*watchInterval) {
		if t.answers(ctx, t.shuffled()[0], requestTimeout, "RAFT", "TRANSFER") {
			transfers++
			t.witness("%d changes of leader", transfers)
		}
	}
	return nil
}
