package main

import (
	"encoding/xml"
	"os"
	"path/filepath"
	"regexp"
	"testing"
	"time"
)

func TestOneRowFromStartToReport(t *testing.T) {
	o := options{rows: regexp.MustCompile("^SET, 50 clients$"), runs: 1, duration: 50 * time.Millisecond, out: t.TempDir()}
	if err := run(t.Context(), o); err != nil {
		t.Fatal(err)
	}
	report, _ := os.ReadFile(filepath.Join(o.out, "bench.md"))
	if !regexp.MustCompile(`\| SET, 50 clients \| [1-9]\d* \|.* the Redis trio \| [1-9]\d* \|`).Match(report) {
		t.Errorf("the table lacks the row's figures:\n%s", report)
	}
	picture, _ := os.ReadFile(filepath.Join(o.out, "bench.svg"))
	if err := xml.Unmarshal(picture, new(struct{})); err != nil {
		t.Errorf("the chart: %v", err)
	}
}

func TestMedianIsOneWholeRun(t *testing.T) {
	if got, want := median([]sample{{30, 1, 2}, {10, 3, 4}, {20, 5, 6}}), (sample{20, 5, 6}); got != want {
		t.Errorf("got %v, want %v", got, want)
	}
}
