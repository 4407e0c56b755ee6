package engine

import (
	"bytes"
	"math"
	"strconv"
	"strings"
	"time"

	"github.com/holdfast-kv/holdfast/resp"
)

// Is reports whether arg is the keyword, in any ASCII case.
func Is(arg []byte, keyword string) bool {
	if len(arg) != len(keyword) {
		return false
	}
	for i, c := range arg {
		if upper(c) != upper(keyword[i]) {
			return false
		}
	}
	return true
}

func upper(c byte) byte {
	if 'a' <= c && c <= 'z' {
		return c - ('a' - 'A')
	}
	return c
}

// Int reads a 64-bit integer.
func Int(arg []byte) (int64, error) {
	n, ok := resp.ParseInt(arg)
	if !ok {
		return 0, ErrNotInteger
	}
	return n, nil
}

// IntBetween reads an integer from low to high, with Redis's generic errors.
func IntBetween(arg []byte, low, high int64) (int64, error) {
	n, err := Int(arg)
	if err == nil && (n < low || n > high) {
		return 0, Errorf("ERR value is out of range, value must between %d and %d", low, high)
	}
	return n, err
}

// IntAtLeast reads an integer of at least low. Anything else is the given error.
func IntAtLeast(arg []byte, low int64, otherwise Error) (int64, error) {
	n, ok := resp.ParseInt(arg)
	if !ok || n < low {
		return 0, otherwise
	}
	return n, nil
}

// Count reads an integer that is not negative, as the count of LPOP is.
func Count(arg []byte) (int64, error) { return IntAtLeast(arg, 0, ErrNotPositive) }

// Float reads a number in the forms of C's strtod. Infinities are numbers; NaN,
// and text too large or too small for a float64, are not.
func Float(arg []byte) (float64, error) {
	if n, ok := resp.ParseInt(arg); ok {
		return float64(n), nil
	}
	text, exponentMarks := string(arg), "eE"
	if bytes.ContainsAny(arg, "xX") {
		// C lets a hexadecimal number leave out its exponent, and Go does not.
		if exponentMarks = "pP"; !bytes.ContainsAny(arg, exponentMarks) {
			text += "p0"
		}
	}
	f, err := strconv.ParseFloat(text, 64)
	if err != nil || math.IsNaN(f) || strings.Contains(text, "_") {
		return 0, ErrNotFloat
	}
	if mark := strings.IndexAny(text, exponentMarks); mark >= 0 {
		text = text[:mark]
	}
	if underflowed := f == 0 && strings.Trim(text, "+-0.xX") != ""; underflowed {
		return 0, ErrNotFloat
	}
	return f, nil
}

// TimeoutSeconds reads a blocking command's timeout, in which 0 means for ever.
func (c *Call) TimeoutSeconds(arg []byte) (time.Duration, error) {
	seconds, err := Float(arg)
	if err != nil {
		return 0, Error("ERR timeout is not a float or out of range")
	}
	// The float nearest to a whole number of milliseconds may lie just above it.
	const tolerance = 1e-6
	millis := math.Ceil(float64(seconds*1000) - tolerance) // unfused, so that all processors agree
	if seconds > 0 {
		millis = max(millis, 1)
	}
	if millis >= math.MaxInt64 {
		return 0, errTimeoutRange
	}
	return c.timeout(int64(max(millis, -1)))
}

// TimeoutMillis is TimeoutSeconds for a whole number of milliseconds.
func (c *Call) TimeoutMillis(arg []byte) (time.Duration, error) {
	millis, ok := resp.ParseInt(arg)
	if !ok {
		return 0, Error("ERR timeout is not an integer or out of range")
	}
	return c.timeout(millis)
}

const errTimeoutRange Error = "ERR timeout is out of range"

func (c *Call) timeout(millis int64) (time.Duration, error) {
	switch {
	case millis < 0:
		return 0, Error("ERR timeout is negative")
	case millis > math.MaxInt64-c.Now():
		return 0, errTimeoutRange
	}
	return time.Duration(min(millis, math.MaxInt64/int64(time.Millisecond))) * time.Millisecond, nil
}

// Options reads a command's optional arguments from left to right:
//
//	for options := c.Options(3); options.More(); {
//		if options.Flag("NX") { … } else if arg, ok := options.Value("COUNT"); ok { … } else { return ErrSyntax }
//	}
type Options struct {
	// Rest is what has not been read.
	Rest [][]byte
}

// Options returns the arguments from an index on.
func (c *Call) Options(from int) Options { return Options{Rest: c.Args[min(from, len(c.Args)):]} }

// More reports whether any argument is left.
func (o *Options) More() bool { return len(o.Rest) > 0 }

// Flag takes the next argument if it is the keyword.
func (o *Options) Flag(keyword string) bool {
	_, ok := o.Values(keyword, 0)
	return ok
}

// Value takes the keyword and the argument after it, if both are next.
func (o *Options) Value(keyword string) ([]byte, bool) {
	if values, ok := o.Values(keyword, 1); ok {
		return values[0], true
	}
	return nil, false
}

// Values takes the keyword and n arguments after it, if they are all next.
func (o *Options) Values(keyword string, n int) ([][]byte, bool) {
	if len(o.Rest) <= n || !Is(o.Rest[0], keyword) {
		return nil, false
	}
	values := o.Rest[1 : 1+n]
	o.Rest = o.Rest[1+n:]
	return values, true
}
