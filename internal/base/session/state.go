package session

import (
	"slices"
	"time"

	"github.com/holdfast-kv/holdfast/internal/base/command"
	"github.com/holdfast-kv/holdfast/internal/base/parse"
	"github.com/holdfast-kv/holdfast/resp"
)

// MaxLabelBytes bounds a client's name and its library's, which every CLIENT LIST repeats.
const MaxLabelBytes = 4096

// State is what a client has said about its own connection.
type State struct {
	Name, LibraryName, LibraryVersion string
	Protocol                          resp.Protocol
	DB                                int
	Replies                           ReplyMode
	ReadOnly, NoEvict, NoTouch        bool
	LastActive                        time.Time
}

// Reset leaves only what RESET keeps.
func (s *State) Reset() {
	*s = State{LibraryName: s.LibraryName, LibraryVersion: s.LibraryVersion, Protocol: resp.RESP2, LastActive: s.LastActive}
}

// SetName does the work of CLIENT SETNAME.
func (s *State) SetName(name []byte) error { return setLabel(&s.Name, "Client names", name) }

// SetInfo does the work of CLIENT SETINFO.
func (s *State) SetInfo(attribute, value []byte) error {
	switch parse.Lower(attribute) {
	case "lib-name":
		return setLabel(&s.LibraryName, string(attribute), value)
	case "lib-ver":
		return setLabel(&s.LibraryVersion, string(attribute), value)
	}
	return command.Errorf("ERR Unrecognized option '%.128s'", attribute)
}

// setLabel keeps a label to one word, so that it cannot forge a field of CLIENT LIST.
func setLabel(field *string, what string, label []byte) error {
	if slices.ContainsFunc(label, func(c byte) bool { return c <= ' ' || c > '~' }) {
		return command.Errorf("ERR %s cannot contain spaces, newlines or special characters.", what)
	}
	if len(label) > MaxLabelBytes {
		return command.Errorf("ERR %s cannot be longer than %d bytes.", what, MaxLabelBytes)
	}
	*field = string(label)
	return nil
}

// ReplyMode is the setting of CLIENT REPLY.
type ReplyMode uint8

// The values of a ReplyMode.
const (
	RepliesOn ReplyMode = iota
	RepliesOff
	SkipNextReply
)

// SetReplyMode does the work of CLIENT REPLY, and writes its reply if it has one.
func (s *Session) SetReplyMode(mode []byte) error {
	switch parse.Lower(mode) {
	case "on":
		s.Replies, s.Out.Discard = RepliesOn, false
		s.Out.OK()
	case "off":
		s.Replies = RepliesOff
	case "skip":
		if s.Replies != RepliesOff {
			s.Replies = SkipNextReply
		}
	default:
		return parse.ErrSyntax
	}
	return nil
}

// BeginCommand makes Out discard the next command's reply if CLIENT REPLY says so.
func (s *Session) BeginCommand() {
	s.Muted = s.Replies != RepliesOn
	s.Out.Discard = s.Muted
	if s.Replies == SkipNextReply {
		s.Replies = RepliesOn
	}
}

// SetProtocol makes pushes in the new protocol follow the reply that announces it.
func (s *Session) SetProtocol(protocol resp.Protocol) {
	s.Outbox.Hold()
	s.Protocol, s.Out.Protocol = protocol, protocol
}
