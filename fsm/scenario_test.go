package fsm_test

import (
	"testing"

	"github.com/holdfast-kv/holdfast/fsm/internal/fsmtest"
)

func TestScenarios(t *testing.T) { fsmtest.RunScenarios(t, "testdata/*.txt") }
