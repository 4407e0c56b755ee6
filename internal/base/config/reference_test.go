package config

import (
	"flag"
	"os"
	"strings"
	"testing"
	"text/template"
)

var update = flag.Bool("update", false, "rewrite docs/settings.md")

func TestReferenceIsCurrent(t *testing.T) {
	const path = "../../../docs/settings.md"
	want := renderReference(t)
	if *update {
		if err := os.WriteFile(path, []byte(want), 0o644); err != nil {
			t.Fatal(err)
		}
	}
	got, err := os.ReadFile(path)
	if err != nil || string(got) != want {
		t.Fatalf("%s is out of date (%v); run: go generate ./internal/base/config", path, err)
	}
}

func renderReference(t *testing.T) string {
	type row struct{ Name, Syntax, Default, Scope, Doc string }
	type group struct {
		Title string
		Rows  []row
	}
	var page struct {
		Sections            []group
		Refused             []row
		Remembered, Ignored string
	}
	c := Default()
	for _, sec := range c.sections() {
		g := group{Title: sec.title}
		for _, s := range sec.settings {
			scope := map[traits]string{live: "node", live | replicated: "cluster"}[s.traits&(live|replicated)]
			g.Rows = append(g.Rows, row{s.name, s.value.syntax, s.initial, scope, s.doc})
		}
		page.Sections = append(page.Sections, g)
	}
	for _, r := range refusals() {
		sentence := strings.ToUpper(r.advice[:1]) + strings.ReplaceAll(r.advice[1:], "'", "`") + "."
		page.Refused = append(page.Refused, row{Name: strings.TrimSpace(r.name + " " + r.when), Doc: sentence})
	}
	var remembered []string
	for _, s := range c.tuningSettings() {
		remembered = append(remembered, s.name)
	}
	page.Remembered, page.Ignored = codeList(remembered), codeList(strings.Fields(ignoredDirectives))

	var out strings.Builder
	if err := template.Must(template.ParseFiles("testdata/reference.tmpl")).Execute(&out, page); err != nil {
		t.Fatal(err)
	}
	return out.String()
}

func codeList(names []string) string {
	var lines []string
	line := ""
	for _, name := range names {
		if len(line)+len(name) > 112 {
			lines, line = append(lines, strings.TrimSpace(line)), ""
		}
		line += "`" + name + "`, "
	}
	return strings.Join(append(lines, strings.TrimSuffix(line, ", ")), "\n")
}
