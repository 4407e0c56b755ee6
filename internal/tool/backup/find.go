package backup

import (
	"bytes"
	"context"
	"fmt"

	"github.com/holdfast-kv/holdfast/aof"
	"github.com/holdfast-kv/holdfast/internal/base/dataset"
	"github.com/holdfast-kv/holdfast/internal/base/effect"
	"github.com/holdfast-kv/holdfast/internal/base/vfs"
)

// Find calls found for each command of a name in the incr files at path, with the
// position of its Raft entry and the start of its text.
func Find(ctx context.Context, path, name string, found func(at effect.Position, command string)) error {
	report, err := aof.Check(vfs.OS{}, path, false)
	if err != nil {
		return err
	}
	if report.ClusterID == "" && report.Damage == nil {
		return aof.ErrNoPositions
	}
	search := &finder{name: []byte(name), inBase: report.Base != nil, found: found}
	_, err = aof.Replay(path, effect.Interruptible(ctx, search), aof.ReplayOptions{})
	return err
}

// finder is a loader that holds matches back until the end of their entry says where they are.
type finder struct {
	name    []byte
	inBase  bool
	matches []string
	found   func(effect.Position, string)
}

func (*finder) Note([]byte) error     { return nil }
func (*finder) Library([]byte) error  { return nil }
func (*finder) Key(dataset.Key) error { return nil }

func (f *finder) Command(args [][]byte) error {
	const wordsShown = 4
	if !f.inBase && bytes.EqualFold(args[0], f.name) {
		f.matches = append(f.matches, fmt.Sprintf("%.40q", args[:min(len(args), wordsShown)]))
	}
	return nil
}

func (f *finder) Reached(at effect.Position) {
	for _, match := range f.matches {
		f.found(at, match)
	}
	f.inBase, f.matches = false, nil
}
