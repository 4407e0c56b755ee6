package main

import (
	"fmt"
	"html"
	"os"
	"regexp"
	"runtime"
	"strings"
)

func table(results []result) string {
	var b strings.Builder
	b.WriteString("| Workload | Holdfast, ops/s | p50, ms | p99, ms | Baseline | ops/s | p50, ms | p99, ms | Ratio | Target |\n")
	b.WriteString("|---|--:|--:|--:|---|--:|--:|--:|--:|--:|\n")
	for _, r := range results {
		target := ""
		if r.row.target > 0 {
			target = fmt.Sprintf("%.2f", r.row.target)
		}
		if r.ratio() < r.row.target {
			target += ", missed"
		}
		fmt.Fprintf(&b, "| %s | %s | %s | %s | **%.2f** | %s |\n",
			r.row.name, r.subject.cells(), r.row.baseline, r.baseline.cells(), r.ratio(), target)
	}
	return b.String()
}

func (s sample) cells() string { return fmt.Sprintf("%.0f | %.2f | %.2f", s.rate, s.p50, s.p99) }

func conditions(o options, redisVersion string) string {
	processor := runtime.GOARCH
	cpuinfo, _ := os.ReadFile("/proc/cpuinfo") // without it, the architecture will do
	if model := regexp.MustCompile(`(?m)^model name\s*: (.+)$`).FindSubmatch(cpuinfo); model != nil {
		processor = string(model[1])
	}
	return fmt.Sprintf("`redis-benchmark -r %d -d %d`; pipelined is `-P 16`. Median of %d runs of about %v, in turns.\n"+
		"All servers and the client share %d cores of %s. Redis %s, %s.\n",
		keyCount, valueBytes, o.runs, o.duration, runtime.NumCPU(), processor, redisVersion, runtime.Version())
}

// chart draws each row's ratio as a bar.
func chart(results []result) string {
	const width, left, right, top, pitch = 760, 270, 60, 56, 24
	height := top + pitch*len(results) + 12
	widest := 1.0
	for _, r := range results {
		widest = max(widest, r.ratio())
	}
	x := func(ratio float64) float64 { return left + ratio/widest*(width-left-right) }

	var b strings.Builder
	add := func(format string, args ...any) { fmt.Fprintf(&b, format+"\n", args...) }
	add(`<svg xmlns="http://www.w3.org/2000/svg" width="%d" height="%d" font-family="sans-serif" font-size="13" fill="#1f2328">`, width, height)
	add(`<rect width="100%%" height="100%%" fill="white"/>`)
	add(`<text x="12" y="22" font-weight="bold">Throughput as a ratio to the Redis trio (follower and proxy rows: to the leader).</text>`)
	add(`<path d="M%.1f %d V%d" stroke="#8c959f" stroke-dasharray="3"/>`, x(1), top-6, height-10)
	add(`<text x="%.1f" y="%d" text-anchor="middle" fill="#59636e">1.0</text>`, x(1), top-11)
	for i, r := range results {
		y := top + i*pitch
		add(`<text x="%d" y="%d" text-anchor="end">%s</text>`, left-8, y+13, html.EscapeString(r.row.name))
		add(`<rect x="%d" y="%d" width="%.1f" height="17" fill="#4c8fd6"/>`, left, y, x(r.ratio())-left)
		add(`<text x="%d" y="%d" text-anchor="end">%.2f</text>`, width-12, y+13, r.ratio())
	}
	add(`</svg>`)
	return b.String()
}
