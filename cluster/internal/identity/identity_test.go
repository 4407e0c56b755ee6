package identity

import (
	"bytes"
	"testing"

	"github.com/holdfast-kv/holdfast/internal/base/level"
	"github.com/holdfast-kv/holdfast/internal/base/vfs"
	"github.com/holdfast-kv/holdfast/internal/testkit/expect"
	"github.com/holdfast-kv/holdfast/internal/testkit/vfstest"
)

func mustOpen(t *testing.T, disk vfs.FS) *File {
	t.Helper()
	expect.NoError(t, disk.MkdirAll("/raft"))
	file, err := Open(disk, "/raft")
	expect.NoError(t, err)
	return file
}

func TestUpdateIsDurableOrNotMade(t *testing.T) {
	initial := vfstest.New()
	before := mustOpen(t, initial).State()
	vfstest.EachFaultOn(t, initial, func(t *testing.T, disk *vfstest.FS) func(*testing.T, *vfstest.FS) {
		file, err := Open(disk, "/raft")
		if err == nil {
			err = file.Adopt("blue")
			expect.Equal(t, "the update shows", file.ClusterID() == "blue", err == nil)
		}
		return func(t *testing.T, disk *vfstest.FS) {
			after := mustOpen(t, disk).State()
			expect.Equal(t, "the node's ID", after.NodeID, before.NodeID)
			expect.Equal(t, "the start has grown", after.Start > before.Start, true)
			expect.Equal(t, "an update that succeeded is lost", err == nil && after.ClusterID != "blue", false)
		}
	})
}

func TestNodeBelongsToOneCluster(t *testing.T) {
	file := mustOpen(t, vfstest.New())
	expect.NoError(t, file.Adopt("blue"), file.Adopt("blue"))
	expect.ErrorContains(t, file.Adopt("green"), "belongs to cluster blue")
	expect.Equal(t, "its cluster", file.ClusterID(), "blue")
}

func TestFileThatCannotBeTrustedIsRefused(t *testing.T) {
	disk := vfstest.New()
	file := mustOpen(t, disk)
	content, err := vfs.ReadFile(disk, file.path)
	expect.NoError(t, err)
	_, err = decode(content[:len(content)/2])
	expect.ErrorContains(t, err, "damaged")
	_, err = decode(bytes.Replace(content, []byte(Fresh), []byte(Joined), 1))
	expect.ErrorContains(t, err, "checksum")

	expect.NoError(t, file.Update(func(s *State) { s.Pledge = PledgeOf(level.Max + 1) }))
	_, err = Open(disk, "/raft")
	expect.ErrorContains(t, err, "run a newer release")
}
