package nemesis

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/holdfast-kv/holdfast/jepsen/internal/stage"
)

// lastGasp is how long syncs hang before the power goes. Whatever a node acknowledges
// without waiting for its sync then piles up, instead of being a matter of luck.
const lastGasp = 100 * time.Millisecond

// CutPower kills nodes and drops their unsynced data, or with torn a random part of
// it. It returns how many pages and names were lost.
func CutPower(nodes []*stage.Node, torn *rand.Rand) (lost int) {
	for _, n := range nodes {
		n.Disk.SetHung(true)
	}
	time.Sleep(lastGasp)
	stage.Kill(nodes)
	for _, n := range nodes {
		lost += n.Disk.LosePower(torn)
	}
	return lost
}

// powerLoss hits all nodes in every other round, and is torn in some after the first.
func (t *turn) powerLoss(ctx context.Context) error {
	victims := t.leaderFirst(ctx)
	if t.round%2 == 1 {
		victims = victims[:1+t.rand.IntN(len(victims)-1)]
	}
	var torn *rand.Rand
	if t.round > 0 && t.rand.IntN(3) > 0 {
		torn = rand.New(rand.NewPCG(t.rand.Uint64(), 0))
	}
	t.begin("%v lose power (torn: %t)", victims, torn != nil)
	if lost := CutPower(victims, torn); lost > 0 {
		t.witness("%d unsynced pages and names were dropped", lost)
	}
	t.sleep(ctx, 0, minFault)
	return stage.Each(victims, (*stage.Node).Start)
}

// fullDisk takes the free-space floor away half of the time, so that the writes
// themselves fail.
func (t *turn) fullDisk(ctx context.Context) error {
	victims, floor := t.victims(ctx)[:t.some()], []string{"64mb", "0"}[t.rand.IntN(2)]
	t.begin("the disks of %v are full, with min-free-disk %s", victims, floor)
	first := victims[0]
	before := first.Disk.Stats().RefusedWrites
	for _, n := range victims {
		_, _ = n.Do(ctx, "CONFIG", "SET", "min-free-disk", floor) // a node that is still starting keeps its own
		n.Disk.SetFull(true)
		defer n.Disk.SetFull(false)
	}
	t.hold(ctx, func(ctx context.Context) {
		if first.Disk.Stats().RefusedWrites > before {
			t.witness("%s got ENOSPC", first)
		} else if first.Raft(ctx).Int("raft_disk_low") == 1 {
			t.witness("%s refused writes", first)
		}
	})
	return nil
}

// hungDisk lasts twice as long as other faults, since a leader is slow to give up.
func (t *turn) hungDisk(ctx context.Context) error {
	victim := t.victims(ctx)[0]
	t.begin("the disk of %s hangs", victim)
	before := victim.Disk.Stats().HungSyncs
	victim.Disk.SetHung(true)
	defer victim.Disk.SetHung(false)
	t.sleep(ctx, 2*minFault, maxFault+minFault)
	if hung := victim.Disk.Stats().HungSyncs - before; hung > 0 {
		t.witness("%d syncs hung", hung)
	}
	return nil
}

// bitFlip damages a stopped node's AOF or Raft log, and then steers the leadership to it.
func (t *turn) bitFlip(ctx context.Context) error {
	victim := t.victims(ctx)[0]
	t.begin("a bit flips on %s", victim)
	id := victim.Raft(ctx)["raft_node_id"]
	victim.Kill()
	// Damage to the log's very last write looks like a torn one, and takes that write
	// from this node. It survives because the others have caught up by then.
	err := stage.Each(t.Except(victim), func(n *stage.Node) error { return stage.Await(ctx, n.Commit) })
	if err != nil {
		return err
	}
	where, err := flipBit(victim.Dir, t.rand)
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
func flipBit(dir string, random *rand.Rand) (where string, err error) {
	var files []string
	for _, folder := range []string{"appendonlydir", "raft/log"} {
		err = errors.Join(err, filepath.WalkDir(filepath.Join(dir, folder), func(path string, _ fs.DirEntry, err error) error {
			if slices.Contains([]string{".aof", ".rdb", ".wal", ".db"}, filepath.Ext(path)) {
				files = append(files, path)
			}
			return err
		}))
	}
	if err != nil {
		return "", err
	}
	for _, i := range random.Perm(len(files)) {
		data, err := os.ReadFile(files[i])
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
			return where, overwrite(files[i], offset, data[offset]^1<<random.IntN(8))
		}
	}
	return "", fmt.Errorf("%s holds no data", dir)
}

func overwrite(path string, offset int, b byte) error {
	file, err := os.OpenFile(path, os.O_WRONLY, 0)
	if err != nil {
		return err
	}
	_, err = file.WriteAt([]byte{b}, int64(offset))
	return errors.Join(err, file.Sync(), file.Close())
}
