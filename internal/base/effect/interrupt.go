package effect

import (
	"context"
	"errors"

	"github.com/holdfast-kv/holdfast/internal/base/dataset"
)

// Interruptible returns a loader that fails once ctx has ended.
func Interruptible(ctx context.Context, loader Loader) Loader { return interruptible{loader, ctx} }

type interruptible struct {
	Loader
	ctx context.Context
}

func (l interruptible) Key(key dataset.Key) error { return errors.Join(l.ctx.Err(), l.Loader.Key(key)) }

func (l interruptible) Command(args [][]byte) error {
	return errors.Join(l.ctx.Err(), l.Loader.Command(args))
}
