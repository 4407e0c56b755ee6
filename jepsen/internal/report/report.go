package report

import (
	"bytes"
	_ "embed"
	"encoding/json"
	"errors"
	"fmt"
	"html/template"
	"os"
	"path/filepath"
	"time"

	"github.com/holdfast-kv/holdfast/jepsen/internal/history"
	"github.com/holdfast-kv/holdfast/jepsen/internal/trial"
)

// Page is the name of the file to open in a browser.
const Page = "index.html"

const summaryFile = "result.json"

// formatVersion is that of summaryFile, and of the history beside it.
const formatVersion = 1

//go:embed page.html
var pageTemplate string

// page is what the template shows.
type page struct {
	trial.Result
	Chart    chart
	Outcomes []history.Outcome
	Logs     []string
}

// summary is the content of summaryFile.
type summary struct {
	Version int `json:"version"`
	trial.Result
}

// WriteSummary adds all but the history and the pages to a run's folder.
func WriteSummary(dir string, result trial.Result) error {
	text, err := json.MarshalIndent(summary{formatVersion, result}, "", "  ")
	if err != nil {
		return err
	}
	return os.WriteFile(filepath.Join(dir, summaryFile), text, 0o600)
}

// ReadSummary returns what WriteSummary wrote.
func ReadSummary(dir string) (trial.Result, error) {
	var read summary
	text, err := os.ReadFile(filepath.Join(dir, summaryFile))
	if err == nil {
		err = json.Unmarshal(text, &read)
	}
	return read.Result, err
}

// Write adds the report to a run's folder.
func Write(dir string, result trial.Result) error {
	var ops, html bytes.Buffer
	encoder := json.NewEncoder(&ops)
	for _, op := range result.Ops {
		if err := encoder.Encode(op); err != nil {
			return err
		}
	}
	if err := render(&html, dir, result); err != nil {
		return err
	}
	err := WriteSummary(dir, result)
	for name, content := range map[string][]byte{
		"history.jsonl": ops.Bytes(), Page: html.Bytes(), "porcupine.html": result.Visualization,
	} {
		if content != nil {
			err = errors.Join(err, os.WriteFile(filepath.Join(dir, name), content, 0o600))
		}
	}
	return err
}

func render(out *bytes.Buffer, dir string, result trial.Result) error {
	p := page{
		Result: result, Chart: newChart(result.Ops, result.Faults),
		Outcomes: []history.Outcome{history.OK, history.Failed, history.Unknown, history.Unexpected},
	}
	files, err := os.ReadDir(dir)
	if err != nil {
		return err
	}
	for _, file := range files {
		if filepath.Ext(file.Name()) == ".log" {
			p.Logs = append(p.Logs, file.Name())
		}
	}
	t, err := template.New(Page).Funcs(template.FuncMap{
		"seconds": func(d time.Duration) string { return fmt.Sprintf("%.1f", d.Seconds()) },
	}).Parse(pageTemplate)
	if err != nil {
		return err
	}
	return t.Execute(out, p)
}
