package config

import (
	"errors"
	"fmt"
	"io/fs"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"
)

// A value converts one field of a Config from and to text. Where Redis has the
// same kind of setting, the errors are worded as it words them.
type value struct {
	syntax string // for the reference
	set    func(string) error
	get    func() string
	list   bool // it takes several words
}

// field makes a value that assigns *p only when parse succeeds.
func field[T any](p *T, syntax string, parse func(string) (T, error), format func(T) string) value {
	return value{
		syntax: syntax,
		get:    func() string { return format(*p) },
		set: func(s string) error {
			v, err := parse(s)
			if err == nil {
				*p = v
			}
			return err
		},
	}
}

// checked makes a value of a string that parse validates or normalizes.
func checked(p *string, syntax string, parse func(string) (string, error)) value {
	return field(p, syntax, parse, func(s string) string { return s })
}

func text[T ~string](p *T) value {
	return field(p, "text", func(s string) (T, error) { return T(s), nil }, func(v T) string { return string(v) })
}

func boolean(p *bool) value {
	return field(p, "`yes`, `no`",
		func(s string) (bool, error) {
			if s = strings.ToLower(s); s != "yes" && s != "no" {
				return false, errors.New("argument must be 'yes' or 'no'")
			}
			return s == "yes", nil
		},
		func(on bool) string {
			if on {
				return "yes"
			}
			return "no"
		})
}

func choice(p *string, options ...string) value {
	return checked(p, "`"+strings.Join(options, "`, `")+"`", func(s string) (string, error) {
		if s = strings.ToLower(s); !slices.Contains(options, s) {
			return "", errors.New("argument(s) must be one of the following: " + strings.Join(options, ", "))
		}
		return s, nil
	})
}

// only is a Redis setting of which Holdfast supports a single value.
func only(supported, advice string) value {
	return checked(&supported, "`"+supported+"` only", func(s string) (string, error) {
		if !strings.EqualFold(s, supported) {
			return "", fmt.Errorf("argument must be '%s': %s", supported, advice)
		}
		return supported, nil
	})
}

func integer(p *int, lo, hi int64) value {
	return field(p, "integer", func(s string) (int, error) {
		n, err := parseInteger(s, lo, hi)
		return int(n), err
	}, strconv.Itoa)
}

func permissions(p *fs.FileMode) value {
	return field(p, "octal", func(s string) (fs.FileMode, error) {
		bits, err := strconv.ParseUint(s, 8, 9)
		if err != nil {
			return 0, errors.New("argument must be an octal number from 0 to 777")
		}
		return fs.FileMode(bits), nil
	}, func(mode fs.FileMode) string { return strconv.FormatUint(uint64(mode), 8) })
}

func size(p *int64, lo, hi int64) value {
	return field(p, "size",
		func(s string) (int64, error) {
			n, err := parseSize(s)
			if err != nil {
				return 0, err
			}
			return n, checkRange(n, lo, hi)
		},
		func(n int64) string { return strconv.FormatInt(n, 10) })
}

// orZero lets v, which sets p, take 0 too.
func orZero[T int | int64](p *T, v value) value {
	inRange := v.set
	v.set = func(s string) error {
		if s != "0" {
			return inRange(s)
		}
		*p = 0
		return nil
	}
	return v
}

// ticks is a duration written, as Redis does, as a bare count of some unit.
func ticks(p *time.Duration, unit time.Duration, unitName string, lo int64) value {
	return field(p, unitName,
		func(s string) (time.Duration, error) {
			n, err := parseInteger(s, lo, math.MaxInt64/int64(unit))
			return time.Duration(n) * unit, err
		},
		func(d time.Duration) string { return strconv.FormatInt(int64(d/unit), 10) })
}

func duration(p *time.Duration, least time.Duration) value {
	return field(p, "duration", func(s string) (time.Duration, error) {
		d, err := time.ParseDuration(strings.ToLower(s))
		if err != nil {
			return 0, errors.New("argument must be a duration with a unit, such as 500ms, 5s or 10m")
		}
		if d < least {
			return 0, fmt.Errorf("argument must be at least %v", least)
		}
		return d, nil
	}, time.Duration.String)
}

func parseInteger(s string, lo, hi int64) (int64, error) {
	n, err := strconv.ParseInt(s, 10, 64)
	if err != nil {
		return 0, errors.New("argument couldn't be parsed into an integer")
	}
	return n, checkRange(n, lo, hi)
}

func checkRange(n, lo, hi int64) error {
	if n < lo || n > hi {
		return fmt.Errorf("argument must be between %d and %d inclusive", lo, hi)
	}
	return nil
}

// parseSize reads a byte count in Redis's units: 1k is 1000 and 1kb is 1024.
func parseSize(s string) (int64, error) {
	s = strings.ToLower(s)
	digits := strings.TrimRight(s, "kmgb")
	unit := map[string]uint64{
		"": 1, "b": 1, "k": 1e3, "kb": 1 << 10, "m": 1e6, "mb": 1 << 20, "g": 1e9, "gb": 1 << 30,
	}[s[len(digits):]]
	n, err := strconv.ParseUint(digits, 10, 63)
	if err != nil || unit == 0 || n > math.MaxInt64/unit {
		return 0, errors.New("argument must be a memory value")
	}
	return int64(n * unit), nil
}
