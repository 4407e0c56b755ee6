package rpc

import "github.com/holdfast-kv/holdfast/internal/base/level"

// Request is a rare request from one node to another. It travels as JSON, on a
// stream of its own, and gets one Response.
type Request struct {
	Verb  Verb   `json:"verb"`
	Name  string `json:"name,omitempty"`
	Index uint64 `json:"index,omitempty"`
	Term  uint64 `json:"term,omitempty"`
	// Sum is the sender's own checksum or digest, when it audits itself.
	Sum string `json:"sum,omitempty"`
	// Level and Until are those of a pledge. Automatic says that no operator asked for it.
	Level     level.Level `json:"level,omitempty"`
	Until     int64       `json:"until,omitempty"`
	Automatic bool        `json:"automatic,omitempty"`
}

// Verb says what a Request asks for.
type Verb string

// The verbs, by who sends them.
const (
	// For the leader.
	VerbMembers  Verb = "members"
	VerbTransfer Verb = "transfer"
	VerbRemove   Verb = "remove"
	VerbVerify   Verb = "verify"
	VerbUpgrade  Verb = "upgrade"
	VerbKill     Verb = "kill" // Name is the kind of script

	// From the leader.
	VerbDigest   Verb = "digest"   // of the state at Index
	VerbMismatch Verb = "mismatch" // the digests at Index differ
	VerbDismiss  Verb = "dismiss"  // the receiver is no longer a member
	VerbPledge   Verb = "pledge"
	VerbName     Verb = "name" // has the receiver seen its namesake alive?

	// From any member.
	VerbKillReads  Verb = "kill-reads"  // Name is the kind of script
	VerbLeaderGone Verb = "leader-gone" // does Name, the leader of Term, refuse connections?
	VerbChecksum   Verb = "checksum"    // at Index
	VerbHeal       Verb = "heal"        // the receiver is to copy the majority's data
)

// Response answers a Request. Which fields are set depends on the verb.
type Response struct {
	// NotLeader means that nothing was done, and that the next leader should be asked.
	NotLeader    bool           `json:"not_leader,omitempty"`
	Error        string         `json:"error,omitempty"`
	Members      []MemberStatus `json:"members,omitempty"`
	Digest       string         `json:"digest,omitempty"`
	Build        string         `json:"build,omitempty"`
	Verification Verification   `json:"verification,omitzero"`
	NameTaken    bool           `json:"name_taken,omitempty"`
	// LeaderGone answers VerbLeaderGone. With it, LastIndex is 0 from a node that would not stand.
	LeaderGone bool   `json:"leader_gone,omitempty"`
	LastIndex  uint64 `json:"last_index,omitempty"`
	// Refusal is the reply to a kill that has stopped nothing.
	Refusal string `json:"refusal,omitempty"`
}

// MemberStatus is a member of the cluster as the leader sees it.
type MemberStatus struct {
	ID            string `json:"id"`
	Name          string `json:"name"`
	PeerAddress   string `json:"peer_address"`
	ClientAddress string `json:"client_address"`
	Voter         bool   `json:"voter"`
	Leader        bool   `json:"leader"`
	// Healthy is set if the member has answered within the election timeout.
	Healthy bool `json:"healthy"`
	// Match is the last Raft index that the member holds on disk.
	Match uint64 `json:"match"`
	// Lag is the number of committed entries that it lacks.
	Lag uint64 `json:"lag"`
}

// Verification is the result of comparing the members' states.
type Verification struct {
	// Index is the log index at which they were compared.
	Index   uint64   `json:"index"`
	Digests []Digest `json:"digests"`
}

// Digest is one member's answer. Exactly one of Sum and Error is set.
type Digest struct {
	Name  string `json:"name"`
	Sum   string `json:"sum,omitempty"`
	Error string `json:"error,omitempty"`
}

// RefusedWith returns the response to a kill, whose refusal is nil if it stopped a script.
func RefusedWith(refusal error) Response {
	if refusal == nil {
		return Response{}
	}
	return Response{Refusal: refusal.Error()}
}
