// Package expect has the few assertions that unit tests share. Each ends the test when it fails.
//
// It imports nothing of the product, so that any package's tests can use it.
package expect

import (
	"errors"
	"strings"
	"testing"
	"time"
)

// Equal checks a value, which what names.
func Equal[T comparable](t testing.TB, what string, got, want T) {
	t.Helper()
	if got != want {
		t.Fatalf("%s = %v, want %v", what, got, want)
	}
}

// NoError checks that every error is nil.
func NoError(t testing.TB, errs ...error) {
	t.Helper()
	if err := errors.Join(errs...); err != nil {
		t.Fatal(err)
	}
}

// ErrorContains checks that there is an error, and that its text has a part.
func ErrorContains(t testing.TB, err error, part string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), part) {
		t.Fatalf("got the error %v, want one with %q", err, part)
	}
}

// Eventually waits up to a minute for a condition, which what states.
func Eventually(t testing.TB, what string, holds func() bool) {
	t.Helper()
	for deadline := time.Now().Add(time.Minute); !holds(); time.Sleep(5 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("gave up waiting until %s", what)
		}
	}
}
