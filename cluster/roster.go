package cluster

import (
	"fmt"
	"net/url"
	"slices"

	"github.com/hashicorp/raft"
)

// seat is one member of a Raft configuration.
//
// Peers are found by ID, so Raft's address field is free to hold the member's
// name and last known address. They are thereby replicated with the membership.
type seat struct {
	id      raft.ServerID
	name    string
	address string
	voter   bool
}

func seatOf(server raft.Server) seat {
	label, _ := url.ParseQuery(string(server.Address)) // a field that is missing stays empty
	return seat{id: server.ID, name: label.Get("name"), address: label.Get("address"), voter: server.Suffrage == raft.Voter}
}

func (s seat) server() raft.Server {
	// Raft wants addresses to be unique, which the ID ensures.
	label := url.Values{"id": {string(s.id)}, "name": {s.name}, "address": {s.address}}
	server := raft.Server{ID: s.id, Address: raft.ServerAddress(label.Encode()), Suffrage: raft.Nonvoter}
	if s.voter {
		server.Suffrage = raft.Voter
	}
	return server
}

// roster is a Raft configuration.
type roster []seat

func rosterOf(configuration raft.Configuration) roster {
	seats := make(roster, len(configuration.Servers))
	for i, server := range configuration.Servers {
		seats[i] = seatOf(server)
	}
	return seats
}

func (r roster) configuration() raft.Configuration {
	var configuration raft.Configuration
	for _, s := range r {
		configuration.Servers = append(configuration.Servers, s.server())
	}
	return configuration
}

// index returns a member's place in the order of admission, or -1.
func (r roster) index(id raft.ServerID) int {
	return slices.IndexFunc(r, func(s seat) bool { return s.id == id })
}

func (r roster) byID(id raft.ServerID) (seat, bool) {
	if at := r.index(id); at >= 0 {
		return r[at], true
	}
	return seat{}, false
}

func (r roster) where(keep func(seat) bool) roster {
	return slices.DeleteFunc(slices.Clone(r), func(s seat) bool { return !keep(s) })
}

// named finds the member that an operator means, by name or by ID.
func (r roster) named(name string) (seat, error) {
	matches := r.where(func(s seat) bool { return s.name == name || string(s.id) == name })
	switch len(matches) {
	case 0:
		return seat{}, fmt.Errorf("no member is named %q; see RAFT MEMBERS", name)
	case 1:
		return matches[0], nil
	}
	return seat{}, fmt.Errorf("%d members are named %q; give the ID from RAFT MEMBERS", len(matches), name)
}

// keepsQuorumWithout reports whether most of the voters other than id are healthy.
func (r roster) keepsQuorumWithout(id raft.ServerID, healthy func(seat) bool) bool {
	voters := r.where(func(s seat) bool { return s.voter && s.id != id })
	return len(voters.where(healthy)) > len(voters)/2
}
