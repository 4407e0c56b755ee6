package aof

import (
	"bytes"
	"errors"
	"io"
	"math/rand/v2"
	"reflect"
	"sync"
	"testing"

	"github.com/holdfast-kv/holdfast/internal/base/vfs"
	"github.com/holdfast-kv/holdfast/internal/testkit/vfstest"
)

func TestAnInstallReplacesEverything(t *testing.T) {
	onEachBase(t, func(t *testing.T, settings Settings) {
		meta, base := leaderBase(t, 20, settings)
		disk := threeIncrFiles(t)
		n := start(t, disk, always())
		must(t, n.receive(meta, base))
		n.applyTo(11) // entries that were on their way
		if err := n.rewrite(); !errors.Is(err, ErrNotLoaded) || n.RewriteDue() {
			t.Fatalf("a rewrite of the old state gave %v", err)
		}
		must(t, n.reload())
		n.expectAt(t, 20)
		n.applyTo(22)

		expectFiles(t, disk, map[bool]string{false: "2.base.aof", true: "2.base.rdb"}[settings.RDBBase], "5.incr.aof")
		n = start(t, disk.Restart(vfstest.PowerLoss()), always())
		n.expectAt(t, 22)
		listed, err := n.Snapshots().List()
		must(t, err)
		if meta.ID = listed[0].ID; !reflect.DeepEqual(listed[0], meta) || !reflect.DeepEqual(meta.Configuration, n.snapshot().Configuration) {
			t.Errorf("listed %+v, want %+v", listed[0], meta)
		}
	})
}

func TestAnInstallOvertakesARewrite(t *testing.T) {
	meta, base := leaderBase(t, 20, always())
	for _, cutFirst := range []bool{true, false} {
		disk := vfstest.New()
		n := start(t, disk, always())
		n.applyTo(3)
		rewrite, err := n.PrepareRewrite()
		must(t, err)
		old := stateAt(3)
		if cutFirst {
			rewrite.Cut(old.snapshot())
		}
		must(t, errors.Join(n.receive(meta, base), n.reload()))
		if !cutFirst {
			rewrite.Cut(old.snapshot())
		}
		n.applyTo(21)
		if err := rewrite.Finish(t.Context(), old.freeze()); !errors.Is(err, ErrOvertaken) || n.Stats().RewriteError != nil {
			t.Fatalf("got %v", err)
		}
		n.applyTo(22)
		expectFiles(t, disk, "2.base.aof", "3.incr.aof")
		start(t, disk.Restart(vfstest.PowerLoss()), always()).expectAt(t, 22)
	}
}

func TestARewriteCanFinishDuringAnInstall(t *testing.T) {
	meta, base := leaderBase(t, 20, always())
	disk := vfstest.New()
	n := start(t, disk, always())
	sink, err := n.Snapshots().Create(meta.Version, meta.Index, meta.Term, meta.Configuration, meta.ConfigurationIndex, nil)
	must(t, err)
	_, err = sink.Write(base)
	n.applyTo(3)
	must(t, errors.Join(err, n.rewrite(), sink.Close(), n.reload(), n.rewrite()))
	start(t, disk.Restart(vfstest.PowerLoss()), always()).expectAt(t, 20)
}

func TestABadSnapshotIsNotInstalled(t *testing.T) {
	onEachBase(t, func(t *testing.T, settings Settings) {
		meta, base := leaderBase(t, 1, settings)
		disk := threeIncrFiles(t)
		n := start(t, disk, always())
		for offset := range offsetsIn(base) {
			_ = as[*DamageError](t, n.receive(meta, flipAt(offset)(bytes.Clone(base))))
			_ = as[*DamageError](t, n.receive(meta, base[:offset]))
		}
		_ = as[*DamageError](t, n.receive(meta, read(t, disk, pathOf("2.incr.aof"))))

		foreign, at := vfstest.New(), stateAt(1)
		must(t, Create(t.Context(), Options{FS: foreign, Dir: testDir}, "c2", at.snapshot(), at.freeze()))
		_ = as[*ClusterError](t, n.receive(meta, read(t, foreign, pathOf("1.base.aof"))))

		if meta.Index++; n.receive(meta, base) == nil {
			t.Error("installed a base under another index")
		}
		n.applyTo(10)
		expectFiles(t, disk, "1.base.aof", "2.incr.aof", "3.incr.aof", "4.incr.aof")
		start(t, disk.Restart(vfstest.PowerLoss()), always()).expectAt(t, 10)
	})
}

func TestASnapshotBeingSentSurvivesARewrite(t *testing.T) {
	n, err := tryStart(t, Options{Dir: t.TempDir(), Settings: always()})
	must(t, err)
	n.applyTo(5)
	must(t, n.rewrite())
	want := read(t, vfs.OS{}, n.base.path)
	meta, reader, err := n.Snapshots().Open("")
	must(t, err)
	defer reader.Close()
	n.applyTo(9)
	must(t, n.rewrite())
	if got, err := io.ReadAll(reader); !bytes.Equal(got, want) || meta.Index != 5 || meta.Size != int64(len(want)) {
		t.Errorf("read %d of %d bytes at index %d: %v", len(got), len(want), meta.Index, err)
	}
}

func TestADamagedBaseIsNotSentAndIsReplaced(t *testing.T) {
	onEachBase(t, func(t *testing.T, settings Settings) {
		const offset = 150 << 10
		disk := vfstest.New()
		n := start(t, disk, settings)
		for _, key := range []string{"a", "b", "c"} {
			n.set(key, noise(100<<10))
		}
		must(t, n.rewrite())
		must(t, vfs.WriteFile(disk, n.base.path, flipAt(offset)(read(t, disk, n.base.path))))

		_, reader, err := n.Snapshots().Open("")
		must(t, err)
		defer reader.Close()
		sent, err := io.Copy(io.Discard, reader)
		if as[*DamageError](t, err).Offset > offset || sent > offset || !n.RewriteDue() {
			t.Fatalf("sent %d bytes, and a rewrite is due: %v", sent, n.RewriteDue())
		}
		must(t, errors.Join(n.rewrite(), n.reload()))
		if n.RewriteDue() || len(n.values) != 3 {
			t.Error("the rewrite did not mend it")
		}
	})
}

// noise returns bytes that do not compress.
func noise(size int) []byte {
	data := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{}).Read(data)
	return data
}

// restore copies a backup to a new disk, and returns the state that it holds.
func restore(t *testing.T, backup *Backup) *state {
	disk := vfstest.New()
	must(t, disk.MkdirAll(testDir))
	for _, file := range backup.Files {
		data, err := io.ReadAll(file)
		if int64(len(data)) != file.Size {
			t.Fatalf("%s has %d bytes, not %d: %v", file.Name, len(data), file.Size, err)
		}
		must(t, vfs.WriteFile(disk, testDir+"/"+file.Name, data))
	}
	must(t, backup.Close())
	restored := newState()
	_, err := Replay(testDir, restored, ReplayOptions{FS: disk})
	must(t, err)
	restored.expectSound(t)
	return restored
}

func TestEveryBackupUnderLoadAndRewritesRestores(t *testing.T) {
	n := start(t, vfstest.New(), Settings{AppendOnly: true})
	applied := make(chan uint64, 4)
	var load sync.WaitGroup
	defer load.Wait()
	load.Go(func() {
		defer close(applied)
		for range 40 {
			finish, finished := n.cut(), make(chan error)
			go func() { finished <- finish() }()
			for range 5 {
				n.applyRecord(history(n.at.Index + 1))
				applied <- n.at.Index
			}
			if err := <-finished; err != nil {
				t.Error(err)
			}
		}
	})
	defer func() {
		for range applied { // lets the load end if the test has failed
		}
	}()
	for index := range applied {
		backup, err := n.OpenBackup()
		must(t, err)
		if got := restore(t, backup).at.Index; got < index || backup.Behind {
			t.Fatalf("a backup after index %d holds %d", index, got)
		}
	}
}

func TestABackupSaysWhenItIsBehind(t *testing.T) {
	n := start(t, threeIncrFiles(t), always())
	expect := func(index uint64, behind bool) {
		t.Helper()
		backup, err := n.OpenBackup()
		must(t, err)
		if restore(t, backup).expectAt(t, index); backup.Behind != behind {
			t.Fatalf("Behind is %v", backup.Behind)
		}
	}
	expect(9, false)

	rewrite, err := n.PrepareRewrite()
	must(t, err)
	n.Configure(Settings{})
	n.applyTo(10)
	expect(2, true)

	n.Configure(always())
	rewrite.Cut(n.snapshot())
	n.applyTo(11)
	rewrite.Abort() // which leaves a gap between listed files
	if expect(2, true); !n.RewriteDue() {
		t.Fatal("the gap calls for no rewrite")
	}
	must(t, n.rewrite())
	expect(11, false)
}
