package admin

import (
	"context"

	"github.com/holdfast-kv/holdfast/cluster"
	"github.com/holdfast-kv/holdfast/internal/base/command"
	"github.com/holdfast-kv/holdfast/internal/base/parse"
	"github.com/holdfast-kv/holdfast/resp/server/internal/clients"
)

// Files is the part of a node that writes its data out.
type Files interface {
	Status() cluster.Status
	Rewrite() error
	Save(ctx context.Context) error
	BackgroundSave(maySchedule bool) (scheduled bool, err error)
}

// Persistence is SAVE, BGSAVE, LASTSAVE and BGREWRITEAOF.
type Persistence struct {
	Files Files
	// Stopping ends when the node shuts down.
	Stopping context.Context
}

// Handlers lists the commands.
func (p Persistence) Handlers() clients.Handlers {
	return clients.Handlers{
		"bgrewriteaof": p.bgRewriteAOF,
		"bgsave":       p.bgSave,
		"lastsave":     p.lastSave,
		"save":         p.save,
	}
}

// save holds up only its own client.
func (p Persistence) save(c *clients.Client, _ [][]byte) error {
	if p.Files.Status().Save.InProgress {
		return cluster.ErrSaveRunning
	}
	if err := p.Files.Save(p.Stopping); err != nil {
		return command.Errorf("ERR saving failed: %v", err)
	}
	c.Out.OK()
	return nil
}

func (p Persistence) bgSave(c *clients.Client, args [][]byte) error {
	if len(args) > 2 || len(args) == 2 && !parse.Is(args[1], "schedule") {
		return parse.ErrSyntax
	}
	scheduled, err := p.Files.BackgroundSave(len(args) == 2)
	switch {
	case err != nil:
	case scheduled:
		c.Out.Status("Background saving scheduled")
	default:
		c.Out.Status("Background saving started")
	}
	return err
}

func (p Persistence) lastSave(c *clients.Client, _ [][]byte) error {
	c.Out.Int(p.Files.Status().Save.Last.Unix())
	return nil
}

func (p Persistence) bgRewriteAOF(c *clients.Client, _ [][]byte) error {
	saving := p.Files.Status().Save.InProgress
	err := p.Files.Rewrite()
	switch {
	case err != nil:
	case saving:
		c.Out.Status("Background append only file rewriting scheduled")
	default:
		c.Out.Status("Background append only file rewriting started")
	}
	return err
}
