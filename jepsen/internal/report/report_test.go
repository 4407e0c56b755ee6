package report

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/holdfast-kv/holdfast/jepsen/internal/history"
	"github.com/holdfast-kv/holdfast/jepsen/internal/trial"
)

func TestFolderShowsTheRunAndKeepsTextAsText(t *testing.T) {
	const hostile = "<script>alert(1)</script>"
	dir := t.TempDir()
	err := Write(dir, trial.Result{
		Checks: []trial.Check{{Name: "replies", Detail: hostile}},
		Faults: []history.Fault{{Nemesis: "kill", Detail: hostile, Effect: "seen", Start: time.Second, End: 2 * time.Second}},
		Ops: []history.Op{
			{Outcome: history.OK, End: fastest},
			{Outcome: history.Unknown, Start: 10 * time.Second, End: 10*time.Second + slowest},
		},
		Visualization: []byte("Porcupine's page"),
	})
	if err != nil {
		t.Fatal(err)
	}
	for name, wants := range map[string][]string{
		Page: {
			"<title>Failed", "&lt;script&gt;", `<iframe src="porcupine.html"`, `<rect x="46" width="46"`,
			`<path class="ok" d="M0 280h0"/>`, `<path class="unknown" d="M460 0h0"/>`,
		},
		"history.jsonl":  {`"outcome":"ok"`, `"outcome":"unknown"`},
		"result.json":    {`"version": 1`, `"nemesis": "kill"`},
		"porcupine.html": {"Porcupine's page"},
	} {
		content, err := os.ReadFile(filepath.Join(dir, name))
		for _, want := range wants {
			if !strings.Contains(string(content), want) || strings.Contains(string(content), hostile) {
				t.Errorf("%s (%v) should hold %q and no script:\n%s", name, err, want, content)
			}
		}
	}
}
