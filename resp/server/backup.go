package server

import (
	"io"
	"time"

	"github.com/holdfast-kv/holdfast/aof"
	"github.com/holdfast-kv/holdfast/internal/base/command"
)

const (
	// backupPieceBytes is all that a backup holds in memory.
	backupPieceBytes = 256 << 10
	// backupStall is how long a client may leave a piece unread. Its backup keeps
	// replaced files on the disk.
	backupStall = time.Minute
)

// sendBackup streams the AOF in the form that package backup describes.
func sendBackup(s *session, c Cluster, args [][]byte) error {
	backup, err := c.OpenBackup(s.server.stopping)
	if err != nil {
		return err
	}
	defer backup.Close()
	if err := s.checkAccessAgain(args); err != nil {
		return err
	}
	piece := make([]byte, backupPieceBytes)
	for _, file := range backup.Files {
		if err := s.sendFile(file, piece); err != nil || s.closing {
			return err
		}
	}
	s.out.OK()
	return nil
}

func (s *session) sendFile(file aof.BackupFile, buffer []byte) error {
	for left := file.Size; ; {
		piece := buffer[:min(left, int64(len(buffer)))]
		if _, err := io.ReadFull(file, piece); err != nil {
			return command.Errorf("ERR reading %s: %v", file.Name, err)
		}
		s.out.Array(3)
		s.out.BulkString(file.Name)
		s.out.Int(file.Size)
		s.out.Bulk(piece)
		stalled := time.AfterFunc(backupStall, s.link.cut)
		s.flush()
		s.outbox.Drain()
		stalled.Stop()
		if left -= int64(len(piece)); left == 0 || s.closing {
			return nil
		}
	}
}
