package trial

import (
	"slices"
	"testing"
	"time"

	"github.com/holdfast-kv/holdfast/jepsen/internal/history"
	"github.com/holdfast-kv/holdfast/jepsen/internal/workload"
)

func TestARunMustHaveTestedSomething(t *testing.T) {
	for name, tc := range map[string]struct {
		spoil func(*Result, *workload.Findings)
		want  string
	}{
		"sound":                   {func(*Result, *workload.Findings) {}, ""},
		"an anomaly":              {func(_ *Result, f *workload.Findings) { f.Count = 1 }, checkHistory},
		"the checker timed out":   {func(_ *Result, f *workload.Findings) { f.Unjudged = "late" }, checkFinished},
		"nothing was killed":      {func(_ *Result, f *workload.Findings) { f.Untested = "no kill" }, checkTraffic},
		"a strange reply":         {func(r *Result, _ *workload.Findings) { r.Ops[0].Outcome = history.Unexpected }, checkReplies},
		"no fault took effect":    {func(r *Result, _ *workload.Findings) { r.Faults[0].Effect = "" }, checkFaults},
		"one operation too few":   {func(r *Result, _ *workload.Findings) { r.Ops[1].Outcome, r.Ops[2].Final = history.Failed, true }, checkTraffic},
		"one kind hardly ran":     {func(r *Result, _ *workload.Findings) { r.Ops[0].Kind, r.Ops[1].Kind = "write", "write" }, checkTraffic},
		"nothing after the fault": {func(r *Result, _ *workload.Findings) { r.Faults[0].Start = time.Hour }, checkTraffic},
	} {
		t.Run(name, func(t *testing.T) {
			r := Result{Spec: Spec{Time: 5 * time.Second}, Faults: []history.Fault{{Effect: "seen"}}}
			r.Ops = slices.Repeat([]history.Op{{Kind: "write", Outcome: history.OK, Start: time.Second}}, 5*minOpsPerSecond+1)
			for i := range minOpsPerKind + 1 {
				r.Ops[i].Kind = "read"
			}
			var findings workload.Findings
			tc.spoil(&r, &findings)
			r.judge(findings, []string{"read", "write"})
			var got string
			for _, check := range r.Failures() {
				got += check.Name
			}
			if got != tc.want || r.Passed() != (tc.want == "") {
				t.Errorf("failed %v, want %q", r.Failures(), tc.want)
			}
			if _, found := r.Violation(); found != (tc.want == checkHistory) {
				t.Errorf("it counts as a violation: %t", found)
			}
		})
	}
}
