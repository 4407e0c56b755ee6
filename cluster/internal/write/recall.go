package write

import "slices"

// While a script holds up the log past busy-reply-threshold, clients' writes are refused.
// Those that have been sent may be refused only if they can never apply. So the proposer
// recalls its last batches: the leader says how many of them it has dropped unproposed,
// and their sequence numbers are free again.

// recall is the proposer's state in this.
type recall uint8

const (
	noRecall recall = iota
	recallDue
	// recalling seals no batch, so that the last ones stay the last.
	recalling
)

// setBusy gives the error with which clients' requests are refused, or nil.
func (p *Proposer) setBusy(busy error) {
	p.mu.Lock()
	began := busy != nil && p.busy == nil
	if p.busy = busy; began && p.recall == noRecall {
		p.recall = recallDue
	}
	p.mu.Unlock()
	if began {
		p.refuseWaiting()
		p.ready.Send()
	}
}

// BeginRecall returns how many batches to ask the leader for. If any, EndRecall or Rewind
// must follow. A batch that went over an earlier route too may be in the log.
func (p *Proposer) BeginRecall() (count int) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.recall != recallDue || p.unsent < len(p.sent) {
		return 0
	}
	for count < len(p.sent) && p.sent[len(p.sent)-1-count].sends == 1 {
		count++
	}
	if p.recall = noRecall; count > 0 {
		p.recall = recalling
	}
	return count
}

// EndRecall takes back the last batches, which the leader has dropped.
func (p *Proposer) EndRecall(count int) {
	p.mu.Lock()
	if p.recall == recalling {
		kept := max(0, len(p.sent)-count) // some may have been given up on
		for _, b := range slices.Backward(p.sent[kept:]) {
			p.waiting = slices.Concat(b.proposals, p.waiting)
		}
		p.sent, p.unsent = slices.Delete(p.sent, kept, len(p.sent)), kept
		p.lastSeq, p.recall = p.lastSeq-uint64(count), noRecall
	}
	p.mu.Unlock()
	p.refuseWaiting()
	p.ready.Send()
}

func (p *Proposer) refuseWaiting() {
	var refused []proposal
	p.mu.Lock()
	busy := p.busy
	p.waiting = slices.DeleteFunc(p.waiting, func(w proposal) bool {
		if busy != nil && w.refusable {
			refused = append(refused, w)
		}
		return busy != nil && w.refusable
	})
	p.mu.Unlock()
	finish(refused, busy)
}
