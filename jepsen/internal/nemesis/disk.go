package nemesis

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"path/filepath"
	"slices"
	"time"

	"github.com/holdfast-kv/holdfast/internal/base/vfs"
	"github.com/holdfast-kv/holdfast/jepsen/internal/disk"
	"github.com/holdfast-kv/holdfast/jepsen/internal/stage"
)

// The names of a node's files, as a disk.Trap matches them.
const (
	anyFile     = ""
	raftLog     = `\.wal$|^raft\.db$`
	segmentList = `^segments|^wal$`
	aofIncr     = `\.incr\.`
	aofBase     = `\.base\.`
	aofManifest = `\.manifest`
	aofFolder   = `^appendonlydir$`
)

// busyFiles are those that a node changes under load, or in a rewrite.
var busyFiles = []string{raftLog, aofIncr, aofBase, aofManifest, aofFolder, segmentList}

// CutPower kills nodes and drops their unsynced data, or with torn a random part of
// it. It returns how many pages and names were lost.
//
// Their syncs hang for some time first. Whatever a node acknowledges without waiting
// for its sync then piles up, instead of being a matter of luck.
func CutPower(s *stage.Stage, nodes []*stage.Node, torn *rand.Rand) (lost int) {
	for _, n := range nodes {
		n.Disk.Set(disk.Trap{Ops: disk.Sync})
	}
	time.Sleep(s.ElectionTimeout / 3)
	stage.Kill(nodes)
	for _, n := range nodes {
		lost += n.Disk.LosePower(torn)
	}
	return lost
}

// tearing returns what makes a power loss torn, two times in three.
func (t *turn) tearing() *rand.Rand {
	if t.rand.IntN(3) == 0 {
		return nil
	}
	return t.rand
}

// powerLoss hits all nodes in every other round.
func (t *turn) powerLoss(ctx context.Context) error {
	victims := t.leaderFirst(ctx)
	if t.round%2 == 1 {
		victims = victims[:1+t.rand.IntN(len(victims)-1)]
	}
	torn := t.tearing()
	t.begin("%v lose power (torn: %t)", victims, torn != nil)
	if lost := CutPower(t.Stage, victims, torn); lost > 0 {
		t.witness("%d unsynced pages and names were dropped", lost)
	}
	t.sleep(ctx, 0, minFault)
	return stage.Each(victims, (*stage.Node).Start)
}

// fullDisk takes the free-space floor away half of the time, so that the writes
// themselves fail.
func (t *turn) fullDisk(ctx context.Context) error {
	victims, floor := t.victims(ctx)[:t.some()], pick(t, "64mb", "0")
	t.begin("the disks of %v are full, with min-free-disk %s", victims, floor)
	first := victims[0]
	before := first.Disk.Refused()
	for _, n := range victims {
		_, _ = n.Do(ctx, "CONFIG", "SET", "min-free-disk", floor) // a node that is still starting keeps its own
		n.Disk.SetFull(true)
		defer n.Disk.SetFull(false)
	}
	t.hold(ctx, func(ctx context.Context) {
		if first.Disk.Refused() > before {
			t.witness("%s got ENOSPC", first)
		} else if first.Raft(ctx).Int("raft_disk_low") == 1 {
			t.witness("%s refused writes", first)
		}
	})
	return nil
}

func (t *turn) slowDisk(ctx context.Context) error {
	victims, latency := t.victims(ctx)[:t.some()], t.between(0.1, 0.8)
	t.begin("the syncs of %v take %v", victims, latency)
	for _, n := range victims {
		defer n.Disk.SetLatency(n.Disk.SetLatency(latency))
	}
	before := victims[0].Raft(ctx).Int("raft_last_index")
	t.hold(ctx, func(ctx context.Context) {
		if before > 0 && victims[0].Raft(ctx).Int("raft_last_index") > before {
			t.witness("%s stored entries meanwhile", victims[0])
		}
	})
	return nil
}

func (t *turn) hungDisk(ctx context.Context) error {
	return t.hang(ctx, disk.Trap{Ops: pick(t, disk.Sync, disk.Write|disk.Sync)})
}

func (t *turn) hungFile(ctx context.Context) error {
	return t.hang(ctx, disk.Trap{Ops: disk.Write | disk.Sync, Files: pick(t, busyFiles...), Skip: t.rand.IntN(2)})
}

// hang lasts longer than other faults, since a leader is slow to give up.
func (t *turn) hang(ctx context.Context, trap disk.Trap) error {
	victims := t.victims(ctx)[:1]
	t.begin("%s's %v of %q hang", victims[0], trap.Ops, trap.Files)
	if caught := t.trap(ctx, victims, trap, t.startRewrite(ctx)); caught != "" {
		t.witness("first at %s", caught)
		t.sleep(ctx, minFault, minFault+maxFault)
	}
	return nil
}

// startRewrite returns what makes a node use all of busyFiles.
func (t *turn) startRewrite(ctx context.Context) func(*stage.Node) error {
	return func(n *stage.Node) error {
		t.answers(ctx, n, silence, "BGREWRITEAOF") // refused while one runs
		return nil
	}
}

// failedSync has the syncs of one file fail for a while. The node may exit, and restarts
// on the same cache, where it can still read what the disk never got. Later it loses power.
func (t *turn) failedSync(ctx context.Context) error {
	victims := t.victims(ctx)[:1]
	victim, trap := victims[0], disk.Trap{Ops: disk.Sync, Files: pick(t, append(busyFiles, raftLog, raftLog)...), Fail: true}
	t.begin("%s's syncs of %s fail", victim, trap.Files)
	victim.MayExit()
	if caught := t.trap(ctx, victims, trap, t.startRewrite(ctx)); caught != "" {
		t.witness("first at %s", caught)
	}
	t.moment(ctx)
	t.liftTraps()
	t.sleep(ctx, 0, minFault)
	if victim.Kill(); t.rand.IntN(4) > 0 {
		if err := victim.Start(); err != nil {
			return err
		}
		t.settled(ctx)
	}
	CutPower(t.Stage, victims, t.tearing())
	return errors.Join(victim.Start(), t.AwaitMembers(ctx, t.Nodes))
}

// bitFlip damages a stopped node's AOF or Raft log, and then steers the leadership to it.
func (t *turn) bitFlip(ctx context.Context) error {
	victim := t.victims(ctx)[0]
	t.begin("a bit flips on %s", victim)
	id := victim.Raft(ctx)["raft_node_id"]
	victim.Kill()
	victim.Damaged = true
	// Damage to the log's very last write looks like a torn one, and takes that write
	// from this node. It survives because the others have caught up by then.
	err := stage.Each(t.Except(victim), func(n *stage.Node) error { return stage.Await(ctx, n.Commit) })
	if err != nil {
		return err
	}
	where, err := flipBit(victim, t.rand)
	if err = errors.Join(err, victim.Start()); err != nil {
		return err
	}
	t.witness("flipped in %s", where)
	if err := t.AwaitMembers(ctx, t.Nodes); err != nil {
		return err
	}
	if now := victim.Raft(ctx)["raft_node_id"]; id != "" && now != "" && now != id {
		t.witness("flipped in %s; %s rejoined as a new member", where, victim)
	}
	_, _ = victim.Do(ctx, "RAFT", "TRANSFER", victim.Name) // another fault may be in the way
	return nil
}

// flipBit picks a byte that is not zero, since logs are mostly reserved space.
func flipBit(n *stage.Node, random *rand.Rand) (where string, err error) {
	files := slices.DeleteFunc(append(n.Walk("appendonlydir"), n.Walk("raft/log")...), func(path string) bool {
		return !slices.Contains([]string{".aof", ".rdb", ".wal", ".db"}, filepath.Ext(path))
	})
	for _, i := range random.Perm(len(files)) {
		data, err := vfs.ReadFile(n.Files(), files[i])
		if err != nil {
			return "", err
		}
		var used []int
		for offset, b := range data {
			if b != 0 {
				used = append(used, offset)
			}
		}
		if len(used) > 0 {
			offset := used[random.IntN(len(used))]
			where = fmt.Sprintf("%s at byte %d", filepath.Base(files[i]), offset)
			return where, overwrite(n.Files(), files[i], offset, data[offset]^1<<random.IntN(8))
		}
	}
	return "", fmt.Errorf("%s holds no data", n.Dir)
}

func overwrite(files vfs.FS, path string, offset int, b byte) error {
	file, err := files.OpenWritable(path)
	if err != nil {
		return err
	}
	_, err = file.WriteAt([]byte{b}, int64(offset))
	return errors.Join(err, file.Sync(), file.Close())
}
