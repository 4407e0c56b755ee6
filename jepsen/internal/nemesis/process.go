package nemesis

import (
	"context"

	"github.com/holdfast-kv/holdfast/jepsen/internal/stage"
)

func (t *turn) kill(ctx context.Context) error {
	victims := t.victims(ctx)[:t.some()]
	t.begin("kill -9 %v", victims)
	stage.Kill(victims)
	t.hold(ctx, t.silent(victims[0], "PING"))
	return stage.Each(victims, (*stage.Node).Start)
}

func (t *turn) pause(ctx context.Context) error {
	victims := t.victims(ctx)[:t.some()]
	t.begin("freeze %v", victims)
	for _, n := range victims {
		n.Pause()
		defer n.Resume()
	}
	t.hold(ctx, t.silent(victims[0], "PING"))
	return nil
}
