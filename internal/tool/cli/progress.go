package cli

import (
	"fmt"
	"io"
	"os"
	"strings"
)

const barWidth = 30

// progressBar shows one phase after another. On a terminal it redraws one line; anywhere else
// it writes a line for each quarter. It is not safe for concurrent use.
type progressBar struct {
	out      io.Writer
	terminal bool
	phase    string
	percent  int64
}

// newProgressBar returns a bar that draws on a file.
func newProgressBar(out *os.File) *progressBar {
	info, err := out.Stat()
	return &progressBar{out: out, terminal: err == nil && info.Mode()&os.ModeCharDevice != 0}
}

// Show reports how far a phase has come. It is cheap when nothing visible changes.
func (b *progressBar) Show(phase string, done, total int64) {
	percent := int64(100)
	if done < total {
		percent = 100 * done / total
	}
	if !b.terminal {
		percent -= percent % 25
	}
	if phase == b.phase && percent == b.percent {
		return
	}
	if phase != b.phase {
		b.End()
	}
	b.phase, b.percent = phase, percent
	line := fmt.Sprintf("%-9s [%-*s] %3d%%", phase, barWidth, strings.Repeat("#", int(percent*barWidth/100)), percent)
	if b.terminal {
		fmt.Fprint(b.out, "\r", line)
	} else {
		fmt.Fprintln(b.out, line)
	}
}

// End finishes the line, so that other output may follow.
func (b *progressBar) End() {
	if b.terminal && b.phase != "" {
		fmt.Fprintln(b.out)
	}
	b.phase = ""
}
