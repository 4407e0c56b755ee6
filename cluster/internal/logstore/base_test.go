package logstore

import (
	"testing"

	"github.com/hashicorp/raft"
)

func TestPlaceholdersStandInAfterAnInstall(t *testing.T) {
	eachKind(t, func(t *testing.T, f *fixture) {
		f.store(span(1, 20, 1))
		must(t, f.install(Mark{10, 2}))
		f.expect(nil)
		for index, term := range map[uint64]uint64{10: 2, 11: 0, 20: 0} {
			if e := f.get(index); !IsPlaceholder(e) || e.Index != index || e.Term != term {
				t.Errorf("entry %d is %+v", index, e)
			}
		}
		wantError(t, f.GetLog(9, new(raft.Log)), raft.ErrLogNotFound)
		wantError(t, f.GetLog(21, new(raft.Log)), raft.ErrLogNotFound)
		wantError(t, f.StoreLog(f.get(10)), ErrRejected)
		wantError(t, f.StoreLog(f.get(11)), ErrRejected)

		must(t, f.DeleteRange(11, 20))
		f.store(span(11, 12, 2))
		wantError(t, f.GetLog(13, new(raft.Log)), raft.ErrLogNotFound)
		f.expectDurably(span(11, 12, 2))
	})
}

func TestAnInstallKeepsALogThatAgreesWithIt(t *testing.T) {
	eachKind(t, func(t *testing.T, f *fixture) {
		f.store(span(1, 20, 1))
		must(t, f.install(Mark{10, 1}))
		f.expectDurably(span(1, 20, 1))

		must(t, f.install(Mark{30, 2}))
		f.store(span(31, 35, 2))
		must(t, f.install(Mark{30, 2}))
		f.expectDurably(span(31, 35, 2))

		must(t, f.DeleteRange(31, 35)) // a conflict, though it too takes every entry
		f.expectDurably(nil)
	})
}

func TestADelayedAppendBelowTheBaseLeavesNoGap(t *testing.T) {
	eachKind(t, func(_ *testing.T, f *fixture) {
		f.rebase(Mark{10, 1})
		f.SetBase(Mark{5, 1})
		f.store(span(1, 3, 1), span(11, 12, 1))
		f.expectDurably(span(11, 12, 1))
	})
}

func TestOpenReconcilesTheLogWithTheBase(t *testing.T) {
	log := span(11, 20, 2)
	log[9].Type = raft.LogConfiguration
	for name, c := range map[string]struct {
		base         Mark
		kept, damage bool
	}{
		"starts after the base": {base: Mark{10, 1}, kept: true},
		"holds the base":        {base: Mark{15, 2}, kept: true},
		"contradicts the base":  {base: Mark{15, 3}},
		"ends before the base":  {base: Mark{21, 2}},
		"leaves a gap":          {base: Mark{9, 1}, damage: true},
		"has lost its base":     {damage: true},
	} {
		t.Run(name, func(t *testing.T) {
			eachKind(t, func(t *testing.T, f *fixture) {
				f.rebase(Mark{10, 1})
				f.store(log)
				f.opts.Base = c.base
				switch {
				case c.damage:
					wantDamage(t, f.tryOpen())
				case c.kept:
					f.open().expect(log)
				default:
					if f.open().expect(nil); len(f.Configurations()) > 0 {
						t.Error("a discarded configuration is reported")
					}
					next := span(c.base.Index+1, c.base.Index+2, 3)
					f.store(next)
					f.expectDurably(next)
				}
			})
		})
	}
}
