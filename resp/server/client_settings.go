package server

import (
	"slices"

	"github.com/holdfast-kv/holdfast/internal/base/command"
)

// maxLabelBytes bounds a client's name and its library's, which every CLIENT LIST repeats.
const maxLabelBytes = 4096

// checkLabel keeps a label to one word, so that it cannot forge a field of CLIENT LIST.
func checkLabel(what string, label []byte) error {
	if slices.ContainsFunc(label, func(c byte) bool { return c <= ' ' || c > '~' }) {
		return command.Errorf("ERR %s cannot contain spaces, newlines or special characters.", what)
	}
	if len(label) > maxLabelBytes {
		return command.Errorf("ERR %s cannot be longer than %d bytes.", what, maxLabelBytes)
	}
	return nil
}

func clientID(s *session, _ [][]byte) error {
	s.out.Int(int64(s.id))
	return nil
}

func clientGetName(s *session, _ [][]byte) error {
	if s.name == "" {
		s.out.Null()
	} else {
		s.out.BulkString(s.name)
	}
	return nil
}

func clientSetName(s *session, args [][]byte) error {
	return s.setLabel(&s.name, "Client names", args[2])
}

func clientSetInfo(s *session, args [][]byte) error {
	switch attribute := string(args[2]); lower(args[2]) {
	case "lib-name":
		return s.setLabel(&s.libraryName, attribute, args[3])
	case "lib-ver":
		return s.setLabel(&s.libraryVersion, attribute, args[3])
	default:
		return command.Errorf("ERR Unrecognized option '%.128s'", attribute)
	}
}

func (s *session) setLabel(field *string, what string, label []byte) error {
	if err := checkLabel(what, label); err != nil {
		return err
	}
	*field = string(label)
	s.out.OK()
	return nil
}

func clientNoEvict(s *session, args [][]byte) error { return s.setFlag(&s.noEvict, args[2]) }

func clientNoTouch(s *session, args [][]byte) error { return s.setFlag(&s.noTouch, args[2]) }

func (s *session) setFlag(field *bool, arg []byte) error {
	on, err := either(arg, "on", "off")
	if err == nil {
		*field = on
		s.out.OK()
	}
	return err
}

// replyMode is the setting of CLIENT REPLY.
type replyMode uint8

const (
	repliesOn replyMode = iota
	repliesOff
	skipNextReply
)

func clientReply(s *session, args [][]byte) error {
	if s.transaction.executing {
		return command.Error("ERR CLIENT REPLY is not allowed inside a transaction") // EXEC owes a reply for each command
	}
	switch lower(args[2]) {
	case "on":
		s.replies, s.out.Discard = repliesOn, false
		s.out.OK()
	case "off":
		s.replies = repliesOff
	case "skip":
		if s.replies != repliesOff {
			s.replies = skipNextReply
		}
	default:
		return errSyntax
	}
	return nil
}
