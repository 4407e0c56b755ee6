//go:build faults

package fault

import (
	"os"
	"path/filepath"
	"testing"
	"time"
)

func TestClockFollowsItsFile(t *testing.T) {
	c := &skewedClock{path: filepath.Join(t.TempDir(), "clock")}
	expect := func(want time.Duration) {
		t.Helper()
		c.reload()
		if got := time.Until(c.now()); (got - want).Abs() > time.Minute {
			t.Fatalf("offset = %v, want %v", got, want)
		}
	}
	write := func(text string) {
		t.Helper()
		if err := os.WriteFile(c.path, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	expect(0)
	write("-2h\n")
	expect(-2 * time.Hour)
	write("")
	expect(-2 * time.Hour)
	if err := os.Remove(c.path); err != nil {
		t.Fatal(err)
	}
	expect(0)
}
