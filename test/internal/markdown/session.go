package markdown

import (
	"regexp"
	"strings"
)

// A Step is a command that a "console" block shows after a "$ " prompt, and the output below it.
type Step struct{ Command, Output string }

// Steps returns those of all the page's "console" blocks, in order.
func (p Page) Steps() (steps []Step) {
	for _, block := range p.Blocks {
		if block.Language != "console" {
			continue
		}
		for _, text := range strings.Split("\n"+block.Text, "\n$ ")[1:] {
			command, output, _ := strings.Cut(text, "\n")
			steps = append(steps, Step{Command: command, Output: output})
		}
	}
	return steps
}

// Shows reports whether output is what the step shows. There, "…" stands for any text within
// a line, or on a line of its own for any lines. Runs of spaces, which align tables, are alike.
func (s Step) Shows(output string) bool {
	var pattern strings.Builder
	for line := range strings.Lines(normalized(s.Output)) {
		if line == "…\n" {
			pattern.WriteString(`(.*\n)*`)
		} else {
			pattern.WriteString(strings.ReplaceAll(regexp.QuoteMeta(line), "…", ".*"))
		}
	}
	return regexp.MustCompile(`\A` + pattern.String() + `\z`).MatchString(normalized(output))
}

func normalized(text string) string {
	var lines strings.Builder
	for line := range strings.Lines(strings.TrimSpace(text)) {
		lines.WriteString(strings.Join(strings.Fields(line), " ") + "\n")
	}
	return lines.String()
}
