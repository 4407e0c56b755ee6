package admin

import (
	"context"
	"io"
	"time"

	"github.com/holdfast-kv/holdfast/aof"
	"github.com/holdfast-kv/holdfast/internal/base/command"
	"github.com/holdfast-kv/holdfast/resp/server/internal/clients"
)

// Backup is BACKUP.
type Backup struct {
	Files interface {
		OpenBackup(ctx context.Context) (*aof.Backup, error)
	}
	// CheckAgain says whether the client may still run the command.
	CheckAgain clients.Handler
	// Stopping ends when the node shuts down.
	Stopping context.Context
}

// Handlers lists the commands.
func (b Backup) Handlers() clients.Handlers {
	return clients.Handlers{
		"backup": b.sendBackup,
	}
}

const (
	// BackupPieceBytes is all that a backup holds in memory.
	BackupPieceBytes = 256 << 10
	// BackupStall is how long a client may leave a piece unread. Its backup keeps
	// replaced files on the disk.
	BackupStall = time.Minute
)

// sendBackup streams the AOF in the form that package backup describes.
func (b Backup) sendBackup(c *clients.Client, args [][]byte) error {
	backup, err := b.Files.OpenBackup(b.Stopping)
	if err != nil {
		return err
	}
	defer backup.Close()
	if err := b.CheckAgain(c, args); err != nil {
		return err
	}
	piece := make([]byte, BackupPieceBytes)
	for _, file := range backup.Files {
		if err := sendFile(c, file, piece); err != nil || c.Closing {
			return err
		}
	}
	c.Out.OK()
	return nil
}

func sendFile(c *clients.Client, file aof.BackupFile, buffer []byte) error {
	for left := file.Size; ; {
		piece := buffer[:min(left, int64(len(buffer)))]
		if _, err := io.ReadFull(file, piece); err != nil {
			return command.Errorf("ERR reading %s: %v", file.Name, err)
		}
		c.Out.Array(3)
		c.Out.BulkString(file.Name)
		c.Out.Int(file.Size)
		c.Out.Bulk(piece)
		stalled := time.AfterFunc(BackupStall, c.Conn.Cut)
		c.Flush()
		c.Outbox.Drain()
		stalled.Stop()
		if left -= int64(len(piece)); left == 0 || c.Closing {
			return nil
		}
	}
}
