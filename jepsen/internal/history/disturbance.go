package history

import (
	"fmt"
	"math"
	"slices"
	"time"
)

// A Disturbance is an error that a client got through a proxy, and that its workload did not
// ask for. Each fails the run, unless an Excuse covers it.
type Disturbance struct {
	Op
	// Code is the first word of an error reply, or Broken.
	Code string
	// Connected is when the client began to make the connection.
	Connected time.Duration
	// Writes says that the operation may change something.
	Writes bool
}

// Broken is the code of a connection that broke, stayed silent or could not be made.
const Broken = "broken"

// Forever ends an excuse that lasts for the whole run.
const Forever time.Duration = math.MaxInt64

// An Excuse is a period in which a proxy cannot keep one kind of error from its clients.
type Excuse struct {
	Code string
	// Proxy is empty if it holds for all.
	Proxy      string
	Start, End time.Duration
}

// covers lets a connection that has been through a proxy's death fail at its next use,
// however late. An error reply is excused only for a write that ran within the period.
func (e Excuse) covers(d Disturbance) bool {
	since := d.Start
	if d.Code == Broken {
		since = d.Connected
	}
	return e.Code == d.Code && (d.Writes || d.Code == Broken) && (e.Proxy == "" || e.Proxy == d.Node) && since <= e.End && e.Start <= d.End
}

// AddDisturbance records one.
func (r *Recorder) AddDisturbance(d Disturbance) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.disturbances = append(r.disturbances, d)
}

// AddExcuse records one.
func (r *Recorder) AddExcuse(e Excuse) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.excuses = append(r.excuses, e)
}

// Disturbances counts the excused ones by their code, and returns an error if there are others.
func (r *Recorder) Disturbances() (excused map[string]int, err error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	excused = map[string]int{}
	var others []Disturbance
	for _, d := range r.disturbances {
		if slices.ContainsFunc(r.excuses, func(e Excuse) bool { return e.covers(d) }) {
			excused[d.Code]++
		} else {
			others = append(others, d)
		}
	}
	if len(others) > 0 {
		err = fmt.Errorf("%d errors reached the clients of a running proxy, first %v", len(others), others[0])
	}
	return excused, err
}
