package testbed

import (
	"errors"
	"fmt"
	"strings"
	"syscall"
	"testing"
)

func TestServerLifeCycle(t *testing.T) {
	ctx := Context(t)
	s := must(StartRedis(ctx, t.TempDir(), "--appendonly", "yes", "--appendfsync", "always"))
	defer s.Kill()
	restarted := func() string {
		t.Helper()
		if err := errors.Join(s.Restart(), s.WaitReady(ctx)); err != nil {
			t.Fatal(err)
		}
		return must(s.Do(ctx, "MGET", "k", "missing")).String()
	}

	must(s.Do(ctx, "SET", "k", "v"))
	if s.Pause(); s.Up() {
		t.Error("a paused server is up")
	}
	if got := restarted(); got != `*["v" $nil]` {
		t.Errorf("after a restart: %s", got)
	}
	if err := errors.Join(s.Stop(ctx), s.Wipe()); err != nil {
		t.Fatal(err)
	}
	if got := restarted(); got != `*[$nil $nil]` || s.Crashes() != nil {
		t.Errorf("after a wipe: %s, crashes: %v", got, s.Crashes())
	}

	s.Process().Signal(syscall.SIGKILL)
	<-s.Process().exited
	if err := s.WaitReady(ctx); ctx.Err() != nil || !strings.Contains(fmt.Sprint(err), "not running") {
		t.Errorf("waiting for a dead server: %v", err)
	}
	if restarted(); s.Crashes() == nil {
		t.Error("an exit that nobody asked for was not counted")
	}
}
