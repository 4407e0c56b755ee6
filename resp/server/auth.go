package server

import (
	"crypto/sha256"
	"crypto/subtle"

	"github.com/holdfast-kv/holdfast/internal/command"
)

const (
	defaultUser = "default"

	errWrongPassword command.Error = "WRONGPASS invalid username-password pair or user is disabled."
)

// needsPassword reports whether the default user has a password.
func (s *Server) needsPassword() bool { return s.config().RequirePass != "" }

func (s *session) mustLogIn() bool { return !s.authenticated && s.server.needsPassword() }

// logIn compares digests, so that its time tells nothing of the password, not
// even the length.
func (s *session) logIn(user, password []byte) error {
	required := s.server.config().RequirePass
	want, got := sha256.Sum256([]byte(required)), sha256.Sum256(password)
	matches := subtle.ConstantTimeCompare(want[:], got[:]) == 1
	if string(user) != defaultUser || (required != "" && !matches) {
		return errWrongPassword
	}
	s.user, s.authenticated = defaultUser, true
	return nil
}

func auth(s *session, args [][]byte) error {
	user := []byte(defaultUser)
	switch {
	case len(args) > 3:
		return errSyntax
	case len(args) == 3:
		user = args[1]
	case !s.server.needsPassword():
		return command.Error("ERR AUTH <password> called without any password configured for the default user. " +
			"Are you sure your configuration is correct?")
	}
	if err := s.logIn(user, args[len(args)-1]); err != nil {
		return err
	}
	s.out.OK()
	return nil
}
