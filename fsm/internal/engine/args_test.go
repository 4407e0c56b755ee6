package engine_test

import (
	"math"
	"testing"

	"github.com/holdfast-kv/holdfast/fsm/internal/engine"
)

func TestFloatReadsWhatStrtodDoes(t *testing.T) {
	for text, want := range map[string]float64{
		"1": 1, "+1.5": 1.5, "-.5": -0.5, "5.": 5, "007": 7, "1E3": 1000, "0e-999": 0, "0x10": 16, "0x1.8p1": 3, "0x0": 0,
		"inf": math.Inf(1), "-Infinity": math.Inf(-1), "5e-324": math.SmallestNonzeroFloat64,
	} {
		if got, err := engine.Float([]byte(text)); err != nil || got != want {
			t.Errorf("Float(%q) = %v, %v", text, got, err)
		}
	}
	for _, text := range []string{"", " 1", "1 ", "1x", "nan", "-nan", "1e999", "1e-999", "1_0", "0x1_0", "0x", "e1", "1\x00"} {
		if got, err := engine.Float([]byte(text)); err == nil {
			t.Errorf("Float(%q) = %v", text, got)
		}
	}
}

func TestTimeoutSeconds(t *testing.T) {
	r := newRig(t, func(c *engine.Call) error {
		timeout, err := c.TimeoutSeconds(c.Args[1])
		c.Reply.Int(timeout.Milliseconds())
		return err
	}, nil)
	for text, want := range map[string]string{
		"0": "0", "1.1": "1100", "0.0015": "2", "1e-12": "1",
		"1e15": "9223372036854", // the longest Duration
		"1e16": "-ERR timeout is out of range",
		"-1":   "-ERR timeout is negative",
		"-inf": "-ERR timeout is negative",
		"soon": "-ERR timeout is not a float or out of range",
	} {
		r.expect("TRY "+text, want, "")
	}
}
