package server

import (
	"cmp"
	"crypto/rand"
	"encoding/hex"
	"strings"
	"time"

	"github.com/holdfast-kv/holdfast/fsm"
	"github.com/holdfast-kv/holdfast/internal/base/acl"
	"github.com/holdfast-kv/holdfast/internal/base/command"
	"github.com/holdfast-kv/holdfast/resp"
)

// errNoACLFile begins as Redis's does.
const errNoACLFile command.Error = "ERR This Redis instance is not configured to use an ACL file. " +
	"Users are replicated state: ACL SETUSER stores them durably on every node."

// currentUsers is a linearizable read of the users, unless the client is READONLY.
func (s *session) currentUsers() (*acl.Users, error) {
	if !s.readOnly {
		if err := s.refreshUsers(); err != nil {
			return nil, err
		}
		if err := s.confirmLogin(); err != nil {
			return nil, err
		}
	}
	return s.server.access.users.Load(), nil
}

// aclSetUser tries the rules here first. One that is mistyped may be a password,
// and must not reach the log.
func aclSetUser(s *session, args [][]byte) error {
	name := string(args[2])
	if err := acl.CheckName(name); err != nil {
		return err
	}
	rules, err := acl.Prepare(args[3:])
	if err != nil {
		return err
	}
	users, err := s.currentUsers()
	if err != nil {
		return err
	}
	if _, err := cmp.Or(users.Get(name), acl.NewUser(name, 0)).Apply(s.commands(), rules); err != nil {
		return err
	}
	return s.changeUsers(append([]string{fsm.SetUser, name}, rules...))
}

func aclDelUser(s *session, args [][]byte) error {
	change := []string{fsm.DeleteUsers}
	for _, name := range args[2:] {
		change = append(change, string(name))
	}
	return s.changeUsers(change)
}

func (s *session) changeUsers(change []string) error {
	s.changingUsers.Store(true)
	reply, err := s.propose(change)
	if evicted := !s.changingUsers.Swap(false); evicted {
		s.closing = true
	}
	s.out.Raw(reply)
	return err
}

func aclUsers(s *session, _ [][]byte) error {
	users, err := s.currentUsers()
	if err == nil {
		writeList(&s.out, users.Names())
	}
	return err
}

func aclList(s *session, _ [][]byte) error {
	users, err := s.currentUsers()
	if err != nil {
		return err
	}
	var lines []string
	for _, name := range users.Names() {
		lines = append(lines, "user "+name+" "+strings.Join(s.server.withRequirePass(users.Get(name)).Rules(), " "))
	}
	writeList(&s.out, lines)
	return nil
}

func aclGetUser(s *session, args [][]byte) error {
	users, err := s.currentUsers()
	if err != nil {
		return err
	}
	user, w := s.server.withRequirePass(users.Find(args[2])), &s.out
	if user == nil {
		w.Null()
		return nil
	}
	w.Map(6)
	w.BulkString("flags")
	w.Set(len(user.Flags()))
	writeStrings(w, user.Flags())
	w.BulkString("passwords")
	w.Array(len(user.Passwords))
	for _, password := range user.Passwords {
		w.BulkString(password.String())
	}
	writeSelector(w, &user.Selectors[0])
	w.BulkString("selectors")
	w.Array(len(user.Selectors) - 1)
	for _, selector := range user.Selectors[1:] {
		w.Map(3)
		writeSelector(w, &selector)
	}
	return nil
}

func writeSelector(w *resp.Writer, selector *acl.Selector) {
	writeStrings(w, []string{
		"commands", strings.Join(selector.Commands(), " "),
		"keys", strings.Join(selector.Keys(), " "),
		"channels", strings.Join(selector.Channels(), " "),
	})
}

func aclDryRun(s *session, args [][]byte) error {
	users, err := s.currentUsers()
	if err != nil {
		return err
	}
	user := users.Find(args[2])
	spec, err := s.commands().Lookup(args[3:])
	switch {
	case user == nil:
		return command.Errorf("ERR User '%.128s' not found", args[2])
	case spec == nil:
		return command.Errorf("ERR Command '%.128s' not found", args[3])
	case err != nil:
		return err
	}
	if denial := user.Check(spec, args[3:]); denial != nil {
		s.out.BulkString(denial.Explain())
	} else {
		s.out.OK()
	}
	return nil
}

func aclWhoAmI(s *session, _ [][]byte) error {
	s.out.BulkString(s.user.Name)
	return nil
}

func aclCat(s *session, args [][]byte) error {
	if len(args) > 3 {
		return misuse(args)
	}
	if len(args) == 2 {
		writeList(&s.out, command.AllCategories.Names())
		return nil
	}
	category := acl.Category(string(args[2]))
	if category == 0 {
		return command.Errorf("ERR Unknown category '%.128s'", args[2])
	}
	var names []string
	for spec := range s.commands().Callable() {
		if spec.Categories&category != 0 {
			names = append(names, spec.Name)
		}
	}
	writeList(&s.out, names)
	return nil
}

func aclGenPass(s *session, args [][]byte) (err error) {
	const maxBits = 4096
	bits := int64(256)
	switch {
	case len(args) > 3:
		return misuse(args)
	case len(args) == 3:
		if bits, err = parseInt(args[2]); err != nil {
			return err
		}
	}
	if bits <= 0 || bits > maxBits {
		return command.Errorf("ERR ACL GENPASS argument must be the number of bits for the output password, a positive number up to %d", maxBits)
	}
	random := make([]byte, (bits+7)/8)
	rand.Read(random)
	s.out.BulkString(hex.EncodeToString(random)[:(bits+3)/4])
	return nil
}

func aclLog(s *session, args [][]byte) (err error) {
	count := int64(10)
	switch {
	case len(args) > 3:
		return misuse(args)
	case len(args) == 3 && is(args[2], "reset"):
		s.server.access.denials.Reset()
		s.out.OK()
		return nil
	case len(args) == 3:
		if count, err = parseInt(args[2]); err != nil {
			return err
		}
	}
	s.server.access.denials.Write(&s.out, time.Now(), count)
	return nil
}
