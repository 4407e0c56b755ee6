package markdown

import (
	"slices"
	"testing"
)

func TestPageIsTakenApart(t *testing.T) {
	page := Parse("# Redis's `dir`, too\n[a](a.md#b) `[not](this)`\n```console\n$ one\n1\n$ two\n```\n" +
		"## Limits\n![b](b.png)\n```sh\n# no heading [nor](link)\n```\n## Limits\n[c](c.md)\n")
	if got := page.Anchors(); !slices.Equal(got, []string{"rediss-dir-too", "limits", "limits-1"}) {
		t.Errorf("anchors: %q", got)
	}
	if got := page.Links(); !slices.Equal(got, []string{"a.md#b", "b.png", "c.md"}) {
		t.Errorf("links: %q", got)
	}
	if got := page.Section("Limits").Links(); !slices.Equal(got, []string{"b.png"}) {
		t.Errorf("a section's links: %q", got)
	}
	if got := page.Steps(); !slices.Equal(got, []Step{{"one", "1"}, {"two", ""}}) {
		t.Errorf("steps: %q", got)
	}
}

func TestOnlyWhatIsShownMatches(t *testing.T) {
	for _, c := range []struct {
		shown, output string
		want          bool
	}{
		{"", "", true},
		{"", "error\n", false},
		{"OK", "OK\nmore\n", false},
		{"(integer) 1", "(integer) 10\n", false},
		{"a  pid …", "a pid 7\r\n", true},
		{"a …", "a b\nc\n", false},
		{"…\nend", "end\n", true},
		{"…\nend", "a\n\nb\nend\n", true},
		{"…\nend", "a\nthe end\n", false},
	} {
		if got := (Step{Output: c.shown}).Shows(c.output); got != c.want {
			t.Errorf("%q shows %q: %v", c.shown, c.output, got)
		}
	}
}
