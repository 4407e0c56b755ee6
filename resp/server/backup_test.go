package server

import (
	"bytes"
	"io"
	"net"
	"testing"
	"testing/synctest"
	"time"

	"github.com/holdfast-kv/holdfast/aof"
	"github.com/holdfast-kv/holdfast/resp/server/internal/admin"
)

func TestABackupWaitsOnlySoLongForEachPiece(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const size = 4 * admin.BackupPieceBytes
		f := newFixture(t, "--protected-mode", "no")
		f.cluster.backup.Files = []aof.BackupFile{{Name: "base", Size: size, Reader: bytes.NewReader(make([]byte, size))}}
		near, far := net.Pipe()
		defer far.Close()
		go f.server.dispatcher.Serve(near)
		if _, err := io.WriteString(far, "BACKUP\r\n"); err != nil {
			t.Fatal(err)
		}
		piece := make([]byte, len("*3\r\n$4\r\nbase\r\n:1048576\r\n$262144\r\n\r\n")+admin.BackupPieceBytes)
		readAfter := func(pause time.Duration) error {
			time.Sleep(pause)
			synctest.Wait()
			_, err := io.ReadFull(far, piece)
			return err
		}
		for range 2 {
			if err := readAfter(admin.BackupStall - time.Millisecond); err != nil {
				t.Fatalf("within the limit: %v", err)
			}
		}
		if readAfter(admin.BackupStall) == nil {
			t.Error("a piece was still there at the limit")
		}
		f.eventually("the session has ended", func() bool { return f.server.clients.Len() == 0 })
	})
}
