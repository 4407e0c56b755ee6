package e2e

import (
	"errors"
	"os"
	"testing"

	"github.com/holdfast-kv/holdfast/internal/testkit/testbed"
)

// Check fails the test unless all errors are nil.
func Check(t *testing.T, errs ...error) {
	t.Helper()
	if err := errors.Join(errs...); err != nil {
		t.Fatal(err)
	}
}

// Eventually waits until condition returns nil.
func Eventually(t *testing.T, condition func() error) {
	t.Helper()
	Check(t, testbed.Until(testbed.Context(t), condition))
}

// Await is Eventually for a condition that has no complaint of its own.
func Await(t *testing.T, what string, holds func() bool) {
	t.Helper()
	Eventually(t, func() error {
		if !holds() {
			return errors.New("still waiting until " + what)
		}
		return nil
	})
}

// Read returns a file's contents.
func Read(t *testing.T, path string) string {
	t.Helper()
	content, err := os.ReadFile(path)
	Check(t, err)
	return string(content)
}
