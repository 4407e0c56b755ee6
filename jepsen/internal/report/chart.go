package report

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/holdfast-kv/holdfast/jepsen/internal/history"
)

// The plot's size in pixels, and the latencies at its edges.
const (
	plotWidth, plotHeight = 920, 280
	rowHeight             = 16
	fastest, slowest      = 100 * time.Microsecond, 10 * time.Second
)

// chart is latency over time, on a logarithmic scale, under a row for each nemesis.
// The origin is the plot's top left corner.
type chart struct {
	Width, Height, Top int
	// Dots holds an SVG path for each outcome. Operations that share a spot share a
	// dot, which bounds the page's size.
	Dots           map[history.Outcome]string
	Bands          []band
	Rows           []tick
	XTicks, YTicks []tick
}

type band struct {
	history.Fault
	X, Y, Width int
}

type tick struct {
	At    int
	Label string
}

func newChart(ops []history.Op, faults []history.Fault) chart {
	end := time.Second
	for _, op := range ops {
		end = max(end, op.End)
	}
	var nemeses []string
	for _, fault := range faults {
		if end = max(end, fault.End); !slices.Contains(nemeses, fault.Nemesis) {
			nemeses = append(nemeses, fault.Nemesis)
		}
	}
	x := func(at time.Duration) int { return int(plotWidth * at / end) }

	c := chart{Width: plotWidth, Height: plotHeight, Top: rowHeight*len(nemeses) + rowHeight/2, Dots: dots(ops, x)}
	for i, name := range nemeses {
		c.Rows = append(c.Rows, tick{i*rowHeight - c.Top, name})
	}
	for _, fault := range faults {
		row := c.Rows[slices.Index(nemeses, fault.Nemesis)]
		c.Bands = append(c.Bands, band{fault, x(fault.Start), row.At, max(1, x(fault.End)-x(fault.Start))})
	}
	step := time.Second
	for i := 0; end/step > 12; i++ {
		step = step * []time.Duration{4, 5, 4}[i%3] / 2 // 1, 2, 5, 10, …
	}
	for at := time.Duration(0); at <= end; at += step {
		c.XTicks = append(c.XTicks, tick{x(at), fmt.Sprintf("%.0f s", at.Seconds())})
	}
	for latency := fastest; latency <= slowest; latency *= 10 {
		c.YTicks = append(c.YTicks, tick{y(latency), latency.String()})
	}
	return c
}

func y(latency time.Duration) int {
	share := math.Log(float64(min(max(latency, fastest), slowest))/float64(fastest)) / math.Log(float64(slowest/fastest))
	return int(plotHeight * (1 - share))
}

func dots(ops []history.Op, x func(time.Duration) int) map[history.Outcome]string {
	type dot struct {
		outcome history.Outcome
		x, y    int
	}
	drawn, moves := map[dot]bool{}, map[history.Outcome][]string{}
	for _, op := range ops {
		if d := (dot{op.Outcome, x(op.Start) &^ 1, y(op.End-op.Start) &^ 1}); !drawn[d] {
			drawn[d], moves[d.outcome] = true, append(moves[d.outcome], fmt.Sprintf("M%d %dh0", d.x, d.y))
		}
	}
	paths := map[history.Outcome]string{}
	for outcome := range moves {
		paths[outcome] = strings.Join(moves[outcome], "")
	}
	return paths
}

// FullHeight includes the rows above the plot and the labels below it.
func (c chart) FullHeight() int { return c.Top + c.Height + 2*rowHeight }
