package cluster

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"iter"
	"slices"
	"time"

	"github.com/hashicorp/raft"

	"github.com/holdfast-kv/holdfast/internal/base/level"
	"github.com/holdfast-kv/holdfast/internal/base/supervise"
	"github.com/holdfast-kv/holdfast/transport"
)

// order is a rare request from one node to another. It travels as JSON, on a
// stream of its own, and gets one outcome.
type order struct {
	Verb  verb   `json:"verb"`
	Name  string `json:"name,omitempty"`
	Index uint64 `json:"index,omitempty"`
	// Sum is the sender's own checksum or digest, when it audits itself.
	Sum string `json:"sum,omitempty"`
	// Level and Until are those of a pledge. Automatic says that no operator asked for it.
	Level     level.Level `json:"level,omitempty"`
	Until     int64       `json:"until,omitempty"`
	Automatic bool        `json:"automatic,omitempty"`
}

type verb string

const (
	// For the leader.
	verbMembers  verb = "members"
	verbTransfer verb = "transfer"
	verbRemove   verb = "remove"
	verbVerify   verb = "verify"
	verbUpgrade  verb = "upgrade"
	verbKill     verb = "kill" // Name is the kind of script

	// From the leader.
	verbDigest   verb = "digest"   // of the state at Index
	verbMismatch verb = "mismatch" // the digests at Index differ
	verbDismiss  verb = "dismiss"  // the receiver is no longer a member
	verbPledge   verb = "pledge"
	verbName     verb = "name" // has the receiver seen its namesake alive?

	// From any member.
	verbKillReads verb = "kill-reads" // Name is the kind of script
	verbChecksum  verb = "checksum"   // at Index
	verbHeal      verb = "heal"       // the receiver is to copy the majority's data
)

type outcome struct {
	// NotLeader means that nothing was done, and that the next leader should be asked.
	NotLeader    bool         `json:"not_leader,omitempty"`
	Error        string       `json:"error,omitempty"`
	Members      []Member     `json:"members,omitempty"`
	Digest       string       `json:"digest,omitempty"`
	Build        string       `json:"build,omitempty"`
	Verification Verification `json:"verification,omitzero"`
	NameTaken    bool         `json:"name_taken,omitempty"`
	// Refusal is the reply to a kill that has stopped nothing.
	Refusal string `json:"refusal,omitempty"`
}

// askPeer has another node carry out an order. The order is known to have had no effect
// after errUnreachable, and after errNoLeader, which says that the node does not lead.
func askPeer(ctx context.Context, peers *transport.Transport, id raft.ServerID, o order) (outcome, error) {
	result, err := exchangeOrder(ctx, peers, id, o)
	switch {
	case err != nil:
		return outcome{}, err
	case result.NotLeader:
		return outcome{}, errNoLeader
	case result.Error != "":
		return outcome{}, errors.New(result.Error)
	}
	return result, nil
}

// exchangeOrder fails only if no outcome came back.
func exchangeOrder(ctx context.Context, peers *transport.Transport, id raft.ServerID, o order) (result outcome, err error) {
	stream, err := peers.Dial(ctx, string(id), serviceAdmin)
	if err != nil {
		return outcome{}, fmt.Errorf("%w: %w", errUnreachable, err)
	}
	defer stream.Close()
	defer context.AfterFunc(ctx, func() { stream.Close() })()
	if err = sendJSON(stream, o); err == nil {
		err = receiveJSON(stream, &result)
	}
	if err != nil {
		return outcome{}, fmt.Errorf("no answer from node %s: %w", id, err)
	}
	return result, nil
}

// answer is what one member made of an order.
type answer struct {
	seat seat
	outcome
	err error
}

// orderEach gives an order to some members at once, and yields their answers as they come.
// This node may be one of them.
func (m *member) orderEach(ctx context.Context, members roster, o order) iter.Seq[answer] {
	answers := make(chan answer, len(members))
	for _, seat := range members {
		go func() {
			a := answer{seat: seat}
			if seat.id == m.id {
				a.outcome, a.err = m.obey(ctx, o)
			} else {
				a.outcome, a.err = askPeer(ctx, m.presence.port, seat.id, o)
			}
			answers <- a
		}()
	}
	return func(yield func(answer) bool) {
		for range members {
			if !yield(<-answers) {
				return
			}
		}
	}
}

// orderAll returns every member's answer to an order, in the order of the roster.
func (m *member) orderAll(ctx context.Context, o order) []answer {
	members := m.roster()
	answers := make([]answer, len(members))
	for a := range m.orderEach(ctx, members, o) {
		answers[slices.Index(members, a.seat)] = a
	}
	return answers
}

// serveOrder is the peer port's handler for orders.
func (n *Node) serveOrder(ctx context.Context, stream *transport.Stream) {
	defer stream.Close()
	var o order
	if stream.SetReadDeadline(time.Now().Add(n.timing.silence())) != nil || receiveJSON(stream, &o) != nil {
		return
	}
	result, err := n.obey(ctx, o)
	if err != nil {
		result = outcome{Error: err.Error(), NotLeader: errors.Is(err, errNoLeader)}
	}
	_ = sendJSON(stream, result) // the sender sees a failure as no answer
}

// obey carries out an order. Those from the leader may come before Raft has started here.
func (p *parts) obey(ctx context.Context, o order) (result outcome, err error) {
	switch o.Verb {
	case verbDigest, verbChecksum:
		return p.auditor.testify(ctx, o)
	case verbMismatch:
		p.auditor.digestsDiffer(o.Index)
		return result, nil
	case verbHeal:
		return result, p.auditor.orderHealing()
	case verbKillReads:
		return refusedWith(p.machine.Supervisor().KillReads(supervise.Kind(o.Name))), nil
	case verbDismiss:
		return result, p.presence.leave()
	case verbPledge:
		return result, p.pledge(o)
	case verbName:
		return outcome{NameTaken: p.presence.nameIsTaken()}, nil
	}
	r := p.router.reign()
	if r == nil {
		return result, errNoLeader
	}
	switch o.Verb {
	case verbMembers:
		if _, err = r.readPoint(r.ctx); err == nil {
			result.Members = r.steward.members()
		}
	case verbKill:
		return r.sequencer.kill(supervise.Kind(o.Name))
	case verbTransfer:
		err = r.steward.transfer(o.Name)
	case verbRemove:
		err = r.steward.remove(o.Name)
	case verbVerify:
		result.Verification, err = r.verifier.verify()
	case verbUpgrade:
		err = r.upgrader.raise(false, r.sequencer.raiseLevel)
	default:
		err = fmt.Errorf("the leader runs a release that does not know %q", o.Verb)
	}
	return result, err
}

func sendJSON[T order | outcome](stream *transport.Stream, value T) error {
	frame, err := json.Marshal(value)
	if err != nil {
		return err
	}
	return stream.Send(frame)
}

func receiveJSON[T order | outcome](stream *transport.Stream, into *T) error {
	frame, err := stream.Receive()
	if err != nil {
		return err
	}
	return json.Unmarshal(frame, into)
}
