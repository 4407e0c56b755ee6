package trace

import (
	"fmt"
	"strings"
	"time"

	"github.com/holdfast-kv/holdfast/internal/base/command"
)

// monitorLine returns what MONITOR sends for a command that came from source.
func monitorLine(at time.Time, db int, source string, spec *command.Spec, args [][]byte) []byte {
	line := fmt.Appendf(nil, "+%d.%06d [%d %s]", at.Unix(), at.Nanosecond()/1000, db, source)
	for _, arg := range redact(spec, args) {
		line = appendQuoted(append(line, ' '), arg)
	}
	return append(line, '\r', '\n')
}

func appendQuoted(dst, text []byte) []byte {
	dst = append(dst, '"')
	for _, c := range text {
		switch escape := strings.IndexByte("\\\"\n\r\t\a\b", c); {
		case escape >= 0:
			dst = append(dst, '\\', `\"nrtab`[escape])
		case c < ' ' || c > '~':
			dst = fmt.Appendf(dst, `\x%02x`, c)
		default:
			dst = append(dst, c)
		}
	}
	return append(dst, '"')
}
