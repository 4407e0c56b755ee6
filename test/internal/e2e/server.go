package e2e

import (
	"context"
	"fmt"
	"strings"
	"testing"

	"github.com/holdfast-kv/holdfast/internal/testkit/testbed"
)

// Server is a [testbed.Endpoint], or whatever embeds one: a node or a Redis.
type Server interface {
	Addr() string
	Do(ctx context.Context, args ...string) (testbed.Reply, error)
	WaitInfo(ctx context.Context, section string, ok func(testbed.Info) bool) error
}

// words splits a command. The further arguments may hold spaces.
func words(command string, more []string) []string { return append(strings.Fields(command), more...) }

// Do runs a command that has to succeed, on a connection of its own.
func Do(t *testing.T, s Server, command string, more ...string) testbed.Reply {
	t.Helper()
	reply, err := s.Do(testbed.Context(t), words(command, more)...)
	if err != nil {
		t.Fatalf("%.200s on %s: %v", command, s.Addr(), err)
	}
	return reply
}

// AwaitReply repeats a command until it gets a reply.
func AwaitReply(t *testing.T, s Server, command, want string) {
	t.Helper()
	ctx := testbed.Context(t)
	Eventually(t, func() error {
		reply, err := s.Do(ctx, words(command, nil)...)
		if err == nil && reply.String() != want {
			err = fmt.Errorf("%s on %s: got %.200s, want %s", command, s.Addr(), reply, want)
		}
		return err
	})
}

// Info returns a section of INFO. It is as patient as any other wait, which
// [testbed.Endpoint.Info] is not.
func Info(t *testing.T, s Server, section string) (fields testbed.Info) {
	t.Helper()
	AwaitInfo(t, s, section, func(i testbed.Info) bool { fields = i; return true })
	return fields
}

// AwaitInfo waits until ok accepts a section of INFO.
func AwaitInfo(t *testing.T, s Server, section string, ok func(testbed.Info) bool) {
	t.Helper()
	Check(t, s.WaitInfo(testbed.Context(t), section, ok))
}

// AwaitField waits until a field of INFO has a value.
func AwaitField(t *testing.T, s Server, field, want string) {
	t.Helper()
	if err := s.WaitInfo(testbed.Context(t), "default", func(i testbed.Info) bool { return i[field] == want }); err != nil {
		t.Fatalf("waiting until %s is %s: %v", field, want, err)
	}
}
