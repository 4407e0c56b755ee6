package stall

import (
	"bytes"
	"fmt"
	"strings"
	"testing"
	"testing/synctest"
	"time"
)

// gatedOutput blocks until open is closed.
type gatedOutput struct {
	bytes.Buffer
	open chan struct{}
}

func (o *gatedOutput) Write(p []byte) (int, error) {
	<-o.open
	return o.Buffer.Write(p)
}

func TestBlockedOutputHoldsWritersUpOnceAndKeepsABoundedBacklog(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		output := &gatedOutput{open: make(chan struct{})}
		var w *Writer
		w = NewWriter(output, func(lines int) { fmt.Fprintln(w, "lost", lines) })
		line, began := strings.Repeat("x", 1023)+"\n", time.Now()
		kept := 1 + maxBacklog/len(line) // the first is being written
		for range kept + 7 {
			fmt.Fprint(w, line)
		}
		if waited := time.Since(began); waited != writeWait {
			t.Errorf("the writers waited for %v", waited)
		}
		close(output.open)
		w.Flush(time.Hour)
		fmt.Fprintln(w, "written on return")
		if got, want := output.String(), strings.Repeat(line, kept)+"lost 7\nwritten on return\n"; got != want {
			t.Errorf("the output has %d bytes, not %d, and ends in %q", len(got), len(want), got[len(got)-40:])
		}
	})
}
