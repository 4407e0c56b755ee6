package info

import (
	"fmt"
	"strings"

	"github.com/holdfast-kv/holdfast/resp/server/internal/heap"
)

// A report is the text of INFO.
type report struct{ lines strings.Builder }

// text writes a field. Line breaks in the value become spaces.
func (r *report) text(name, value string) {
	r.lines.WriteString(name + ":" + strings.Map(func(c rune) rune { return max(c, ' ') }, value) + "\r\n")
}

func (r *report) textf(name, format string, args ...any) { r.text(name, fmt.Sprintf(format, args...)) }

func (r *report) number(name string, value int64) { r.textf(name, "%d", value) }

func (r *report) count(name string, value int) { r.number(name, int64(value)) }

func (r *report) flag(name string, set bool) {
	if set {
		r.text(name, "1")
	} else {
		r.text(name, "0")
	}
}

// size writes a number of bytes, and its twin for people.
func (r *report) size(name string, bytes int64) {
	r.number(name, bytes)
	r.text(name+"_human", heap.HumanBytes(bytes))
}

// outcome writes whether something last went well.
func (r *report) outcome(name string, err error) {
	if err == nil {
		r.text(name, "ok")
	} else {
		r.text(name, "err")
	}
}
