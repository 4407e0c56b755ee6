package aof

import (
	"errors"
	"io/fs"
	"reflect"
	"strings"
	"testing"

	"github.com/holdfast-kv/holdfast/internal/testkit/vfstest"
)

// promises is what a workload was told, and so what a restart must find.
type promises struct {
	base    uint64 // the Raft log may have been compacted up to here
	durable uint64 // flushed under appendfsync always, with no error showing
	applied uint64
}

func (p *promises) note(n *node) {
	base, _ := n.Base()
	p.base, p.applied = base.Index, max(p.applied, n.at.Index)
	if stats := n.Stats(); n.settings.Fsync == FsyncAlways && n.appender.intact() && stats.WriteError == nil {
		p.durable = n.at.Index
	}
}

// check restarts, checks, writes, rewrites and restarts again.
func (p *promises) check(t *testing.T, disk *vfstest.FS) {
	n := start(t, disk, always())
	n.expectSound(t)
	if base, _ := n.Base(); base.Index < p.base || n.at.Index < max(p.base, p.durable) || n.at.Index > p.applied {
		t.Fatalf("restarted at index %d on a base of %d, after being promised %+v", n.at.Index, base.Index, *p)
	}
	if stats := n.Stats(); stats.WriteError != nil || n.RewriteDue() {
		t.Fatalf("a restart on a healthy disk needs mending: %+v", stats)
	}
	if report, err := Check(disk, testDir, false); err != nil || report.Damage != nil {
		t.Fatalf("after the restart, Check says %v, %v", report.Damage, err)
	}

	n.applyTo(p.applied + 3)
	start(t, disk.Restart(vfstest.PowerLoss()), always()).expectAt(t, p.applied+3)
	must(t, n.rewrite())
	if names := listing(t, disk); len(names)-strings.Count(strings.Join(names, ""), ".cut") != 2 { // a base and an incr file
		t.Fatalf("files have been left behind: %q", names)
	}
}

// eachFault runs steps under every fault. They go on after errors, as a node would.
func eachFault(t *testing.T, settings Settings, steps ...func(*node, *promises)) {
	vfstest.EachFault(t, func(t *testing.T, disk *vfstest.FS) func(*testing.T, *vfstest.FS) {
		p := &promises{}
		n, err := tryStart(t, Options{FS: disk, Dir: testDir, Settings: settings})
		if err != nil {
			return p.check
		}
		for _, step := range steps {
			step(n, p)
			p.note(n)
		}
		return p.check
	})
}

func applyTo(index uint64) func(*node, *promises) {
	return func(n *node, _ *promises) { n.applyTo(index) }
}

func TestFaultsDuringAppend(t *testing.T) {
	for _, policy := range []FsyncPolicy{FsyncAlways, FsyncNo} {
		t.Run(string(policy), func(t *testing.T) {
			eachFault(t, Settings{AppendOnly: true, Fsync: policy}, applyTo(1), applyTo(2), applyTo(4), applyTo(9))
		})
	}
}

// rewriteAround applies entries before the cut, and between the cut and the switch.
func rewriteAround(n *node, p *promises) {
	rewrite, err := n.PrepareRewrite()
	n.applyTo(n.at.Index + 1)
	if err != nil {
		return
	}
	n.applyRecord(history(n.at.Index + 1)) // still in the buffer at the cut
	rewrite.Cut(n.snapshot())
	walk := n.freeze()
	n.applyTo(n.at.Index + 2)
	p.note(n)
	_ = rewrite.Finish(n.t.Context(), walk)
}

func TestFaultsDuringRewrite(t *testing.T) {
	steps := []func(*node, *promises){applyTo(2), rewriteAround, applyTo(7), rewriteAround, applyTo(12)}
	onEachBase(t, func(t *testing.T, settings Settings) { eachFault(t, settings, steps...) })
	t.Run("appendfsync no", func(t *testing.T) { eachFault(t, Settings{AppendOnly: true, Fsync: FsyncNo}, steps...) })
	t.Run("appendonly no", func(t *testing.T) { eachFault(t, Settings{}, steps...) })
}

func TestFaultsDuringInstall(t *testing.T) {
	onEachBase(t, func(t *testing.T, settings Settings) {
		meta, base := leaderBase(t, 10, settings)
		install := func(n *node, p *promises) {
			p.applied = meta.Index
			if n.receive(meta, base) == nil {
				p.base = meta.Index
				if n.reload() != nil {
					n.state = stateAt(meta.Index) // a real node would have exited
				}
			}
		}
		eachFault(t, always(), applyTo(2), func(n *node, _ *promises) { _ = n.rewrite() }, applyTo(3), install, applyTo(12))
	})
}

func TestFaultsWhileCuttingDamage(t *testing.T) {
	damaged := threeIncrFiles(t)
	incr := read(t, damaged, pathOf("2.incr.aof"))
	damaged = edited(t, damaged, pathOf("2.incr.aof"), flipAt(endOf(incr, 4)+5))

	vfstest.EachFaultOn(t, damaged, func(t *testing.T, disk *vfstest.FS) func(*testing.T, *vfstest.FS) {
		p := &promises{base: 2, durable: 4, applied: 6}
		if n, err := tryStart(t, Options{FS: disk, Dir: testDir, Settings: always()}); err == nil {
			n.expectAt(t, 4)
			n.applyTo(6)
			p.note(n)
		}
		return p.check
	})
}

func TestFaultsDuringCreate(t *testing.T) {
	onEachBase(t, func(t *testing.T, settings Settings) {
		want := stateAt(9)
		vfstest.EachFault(t, func(t *testing.T, disk *vfstest.FS) func(*testing.T, *vfstest.FS) {
			created := Create(t.Context(), Options{FS: disk, Dir: testDir, Settings: settings}, testCluster, want.snapshot(), want.freeze())
			return func(t *testing.T, disk *vfstest.FS) {
				n, err := tryStart(t, Options{FS: disk, Dir: testDir, Settings: always()})
				if _, refused := errors.AsType[*DamageError](err); created != nil && (refused || n.at.Index == 0) {
					return
				}
				must(t, err)
				n.expectAt(t, 9)
				if got, _ := n.Base(); !reflect.DeepEqual(got, want.snapshot()) {
					t.Errorf("the base is %+v", got)
				}
			}
		})
	})
}

func TestCreateRefusesToOverwrite(t *testing.T) {
	disk := threeIncrFiles(t)
	err := Create(t.Context(), Options{FS: disk, Dir: testDir}, "c2", Snapshot{}, newState().freeze())
	if !errors.Is(err, fs.ErrExist) {
		t.Fatalf("got %v", err)
	}
	start(t, disk, always()).expectAt(t, 9)
}

func TestKillsDuringRewritesDoNotFillTheDisk(t *testing.T) {
	disk := vfstest.New()
	n := start(t, disk, always())
	n.applyTo(100)
	must(t, n.rewrite())
	before := disk.Used()
	for range 2 * maxIncrFiles {
		var killed *vfstest.FS
		disk.Intercept(func(op vfstest.Op) error {
			if op.Kind == vfstest.Sync && strings.HasSuffix(op.Path, "base.aof.tmp") {
				killed = disk.Restart(vfstest.Kill())
			}
			return nil
		})
		must(t, n.rewrite())
		if killed.Used() < 2*before*9/10 {
			t.Fatal("the kill left no half-made base")
		}
		disk, n = killed, start(t, killed, always())
		n.expectAt(t, 100)
	}
	if used, files := disk.Used(), len(listing(t, disk)); used > before+4096 || files > 1+maxIncrFiles {
		t.Errorf("%d bytes grew to %d, in %d files", before, used, files)
	}
}
