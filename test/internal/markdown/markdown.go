// Package markdown reads the few parts of the manual's pages that tests check: fenced
// blocks, headings and inline links.
package markdown

import (
	"fmt"
	"regexp"
	"strings"
)

// A Page is a Markdown file.
type Page struct {
	// Prose is all that stands outside the fenced blocks.
	Prose  string
	Blocks []Block
}

// A Block is the text between two fences.
type Block struct{ Language, Text string }

var (
	fenced   = regexp.MustCompile("(?ms)^ *```(\\w*)\n(.*?)^ *```$")
	codeSpan = regexp.MustCompile("`[^`]*`")
	link     = regexp.MustCompile(`\]\(([^)\s]+)\)`)
	heading  = regexp.MustCompile(`(?m)^#+ (.+)$`)
	unsafe   = regexp.MustCompile(`[^\pL\pN _-]`)
)

// Parse splits a file's text.
func Parse(text string) Page {
	page := Page{Prose: fenced.ReplaceAllString(text, "")}
	for _, block := range fenced.FindAllStringSubmatch(text, -1) {
		page.Blocks = append(page.Blocks, Block{Language: block[1], Text: block[2]})
	}
	return page
}

// Links returns the targets of the links and images, in order.
func (p Page) Links() (targets []string) {
	for _, found := range link.FindAllStringSubmatch(codeSpan.ReplaceAllString(p.Prose, ""), -1) {
		targets = append(targets, found[1])
	}
	return targets
}

// Anchors returns the names that GitHub gives the headings.
func (p Page) Anchors() (anchors []string) {
	earlier := map[string]int{}
	for _, found := range heading.FindAllStringSubmatch(p.Prose, -1) {
		name := strings.ReplaceAll(unsafe.ReplaceAllString(strings.ToLower(found[1]), ""), " ", "-")
		if earlier[name]++; earlier[name] > 1 {
			name = fmt.Sprint(name, "-", earlier[name]-1)
		}
		anchors = append(anchors, name)
	}
	return anchors
}

// Section returns the prose under a second-level heading, which is empty if there is none.
func (p Page) Section(title string) Page {
	_, rest, _ := strings.Cut(p.Prose, "\n## "+title+"\n")
	prose, _, _ := strings.Cut(rest, "\n## ")
	return Page{Prose: prose}
}
