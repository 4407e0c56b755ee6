package roster

import (
	"fmt"
	"net/url"
	"slices"

	"github.com/hashicorp/raft"
)

// Member is one member of a Raft configuration.
//
// Peers are found by ID, so Raft's address field is free to hold the member's
// name and last known address. They are thereby replicated with the membership.
type Member struct {
	ID      raft.ServerID
	Name    string
	Address string
	Voter   bool
}

func memberOf(server raft.Server) Member {
	label, _ := url.ParseQuery(string(server.Address)) // a field that is missing stays empty
	return Member{ID: server.ID, Name: label.Get("name"), Address: label.Get("address"), Voter: server.Suffrage == raft.Voter}
}

// Server returns the member as Raft stores it.
func (m Member) Server() raft.Server {
	// Raft wants addresses to be unique, which the ID ensures.
	label := url.Values{"id": {string(m.ID)}, "name": {m.Name}, "address": {m.Address}}
	server := raft.Server{ID: m.ID, Address: raft.ServerAddress(label.Encode()), Suffrage: raft.Nonvoter}
	if m.Voter {
		server.Suffrage = raft.Voter
	}
	return server
}

// List is a Raft configuration, in the order of admission.
type List []Member

// Of reads a configuration.
func Of(configuration raft.Configuration) List {
	members := make(List, len(configuration.Servers))
	for i, server := range configuration.Servers {
		members[i] = memberOf(server)
	}
	return members
}

// Configuration returns the members as Raft stores them.
func (r List) Configuration() raft.Configuration {
	var configuration raft.Configuration
	for _, m := range r {
		configuration.Servers = append(configuration.Servers, m.Server())
	}
	return configuration
}

// Index returns a member's place in the order of admission, or -1.
func (r List) Index(id raft.ServerID) int {
	return slices.IndexFunc(r, func(m Member) bool { return m.ID == id })
}

// ByID finds a member.
func (r List) ByID(id raft.ServerID) (Member, bool) {
	if at := r.Index(id); at >= 0 {
		return r[at], true
	}
	return Member{}, false
}

// Where returns the members that keep accepts.
func (r List) Where(keep func(Member) bool) List {
	return slices.DeleteFunc(slices.Clone(r), func(m Member) bool { return !keep(m) })
}

// Named finds the member that an operator means, by name or by ID.
func (r List) Named(name string) (Member, error) {
	matches := r.Where(func(m Member) bool { return m.Name == name || string(m.ID) == name })
	switch len(matches) {
	case 0:
		return Member{}, fmt.Errorf("no member is named %q; see RAFT MEMBERS", name)
	case 1:
		return matches[0], nil
	}
	return Member{}, fmt.Errorf("%d members are named %q; give the ID from RAFT MEMBERS", len(matches), name)
}

// KeepsQuorumWithout reports whether most of the voters other than id are healthy.
func (r List) KeepsQuorumWithout(id raft.ServerID, healthy func(Member) bool) bool {
	voters := r.Where(func(m Member) bool { return m.Voter && m.ID != id })
	return len(voters.Where(healthy)) > len(voters)/2
}

// Entry is a Raft configuration and the index of its log entry.
type Entry struct {
	Configuration raft.Configuration
	Index         uint64
}
