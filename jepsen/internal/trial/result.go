package trial

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/holdfast-kv/holdfast/jepsen/internal/history"
	"github.com/holdfast-kv/holdfast/jepsen/internal/workload"
)

// The names of the checks.
const (
	checkHistory  = "history"
	checkFinished = "checker finished"
	checkReplies  = "replies"
	checkRecovery = "recovery"
	checkDigests  = "digests"
	checkDamage   = "damage"
	checkCrashes  = "crashes"
	checkProxies  = "proxies"
	checkTraffic  = "traffic"
	checkFaults   = "faults"
)

// What a run must have done to mean anything. A healthy one does a hundred times
// more; these leave room for a machine that is badly overloaded.
const (
	minOpsPerSecond = 20
	minOpsPerKind   = 10
	minOpsAfterHit  = 20 // begun after the first fault that took effect
)

// Check is one of the questions that a run must answer well.
type Check struct {
	Name   string `json:"name"`
	Passed bool   `json:"passed"`
	Detail string `json:"detail"`
}

// Result is all that is known of a run.
type Result struct {
	Spec   Spec            `json:"spec"`
	Flags  []string        `json:"flags"`
	Began  time.Time       `json:"began"`
	Checks []Check         `json:"checks"`
	Faults []history.Fault `json:"faults"`
	// Outcomes counts the operations.
	Outcomes map[history.Outcome]int `json:"outcomes"`
	// Cost is the processor time that a simulated run took.
	Cost time.Duration `json:"-"`
	Ops  []history.Op  `json:"-"`
	// Visualization is Porcupine's page for a violation, or nil.
	Visualization []byte `json:"-"`
}

// Failures returns the checks that did not pass.
func (r Result) Failures() []Check {
	return slices.DeleteFunc(slices.Clone(r.Checks), func(c Check) bool { return c.Passed })
}

// Passed reports whether there were checks, and all passed.
func (r Result) Passed() bool { return len(r.Checks) > 0 && len(r.Failures()) == 0 }

// Count returns the number of operations with an outcome.
func (r Result) Count(outcome history.Outcome) int { return r.Outcomes[outcome] }

// Operations returns the number of all operations.
func (r Result) Operations() (n int) {
	for _, count := range r.Outcomes {
		n += count
	}
	return n
}

// Violation returns a failed check that shows a wrong answer or a wrong state. No
// time-out, crash or lack of traffic is one.
func (r Result) Violation() (check Check, found bool) {
	for _, check := range r.Failures() {
		if check.Name == checkHistory || check.Name == checkDigests {
			return check, true
		}
	}
	return Check{}, false
}

func (r Result) count(match func(history.Op) bool) (n int) {
	for _, op := range r.Ops {
		if match(op) {
			n++
		}
	}
	return n
}

// Hits returns the faults that took effect.
func (r Result) Hits() []history.Fault {
	return slices.DeleteFunc(slices.Clone(r.Faults), func(f history.Fault) bool { return f.Effect == "" })
}

func (r *Result) note(name, success string, err error) {
	check := Check{Name: name, Passed: err == nil, Detail: success}
	if err != nil {
		check.Detail = err.Error()
	}
	r.Checks = append(r.Checks, check)
}

// judge adds the checks that need only the history.
func (r *Result) judge(findings workload.Findings, kinds []string) {
	var anomalies, unjudged, untested, unexpected, harmless error
	r.Outcomes = map[history.Outcome]int{}
	for _, op := range r.Ops {
		r.Outcomes[op.Outcome]++
	}
	if findings.Count > 0 {
		anomalies = fmt.Errorf("%d anomalies:\n%s", findings.Count, strings.Join(findings.Anomalies, "\n"))
	}
	if findings.Unjudged != "" {
		unjudged = errors.New(findings.Unjudged)
	}
	if findings.Untested != "" {
		untested = errors.New(findings.Untested)
	}
	if first := slices.IndexFunc(r.Ops, func(op history.Op) bool { return op.Outcome == history.Unexpected }); first >= 0 {
		unexpected = fmt.Errorf("%d that no client should get, first %v", r.Count(history.Unexpected), r.Ops[first])
	}
	if len(r.Hits()) == 0 {
		harmless = fmt.Errorf("none of %d took effect", len(r.Faults))
	}
	r.Visualization = findings.Visualization
	r.note(checkHistory, fmt.Sprintf("no anomaly in %d operations", len(r.Ops)), anomalies)
	r.note(checkFinished, "the whole history was judged", unjudged)
	r.note(checkReplies, "every error was a documented one", unexpected)
	r.note(checkTraffic, fmt.Sprintf("%d operations succeeded", r.Count(history.OK)), errors.Join(r.thinTraffic(kinds), untested))
	r.note(checkFaults, fmt.Sprintf("%d of %d took effect", len(r.Hits()), len(r.Faults)), harmless)
}

func (r *Result) thinTraffic(kinds []string) error {
	var errs []error
	need := func(least int, what string, match func(history.Op) bool) {
		if n := r.count(func(op history.Op) bool { return op.Outcome == history.OK && !op.Final && match(op) }); n < least {
			errs = append(errs, fmt.Errorf("%d operations succeeded %s, of the %d needed", n, what, least))
		}
	}
	need(int(minOpsPerSecond*r.Spec.Time.Seconds()), "in all", func(history.Op) bool { return true })
	for _, kind := range kinds {
		need(minOpsPerKind, "of kind "+kind, func(op history.Op) bool { return op.Kind == kind })
	}
	if hits := r.Hits(); len(hits) > 0 {
		need(minOpsAfterHit, "after the first fault", func(op history.Op) bool { return op.Start > hits[0].Start })
	}
	return errors.Join(errs...)
}
