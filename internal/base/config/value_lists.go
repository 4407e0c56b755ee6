package config

import (
	"crypto/tls"
	"errors"
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"
)

// list makes a value of several words.
func list[T any](p *T, syntax string, parse func([]string) (T, error), format func(T) []string) value {
	v := field(p, syntax,
		func(s string) (T, error) { return parse(strings.Fields(s)) },
		func(v T) string { return strings.Join(format(v), " ") })
	v.list = true
	return v
}

func savePoints(p *[]SavePoint) value {
	return list(p, "`seconds changes …`", parseSavePoints, func(points []SavePoint) (words []string) {
		for _, point := range points {
			words = append(words, fmt.Sprint(int64(point.After/time.Second), point.Changes))
		}
		return words
	})
}

func parseSavePoints(words []string) ([]SavePoint, error) {
	invalid := errors.New("Invalid save parameters") //nolint:staticcheck // Redis's text
	if len(words)%2 != 0 {
		return nil, invalid
	}
	var points []SavePoint
	for ; len(words) > 0; words = words[2:] {
		seconds, secondsErr := parseInteger(words[0], 1, maxInt)
		changes, changesErr := parseInteger(words[1], 0, math.MaxInt64)
		if secondsErr != nil || changesErr != nil {
			return nil, invalid
		}
		points = append(points, SavePoint{time.Duration(seconds) * time.Second, changes})
	}
	return points, nil
}

// maxPercentiles bounds a list that INFO repeats for every command.
const maxPercentiles = 128

func percentiles(p *[]float64) value {
	return list(p, "numbers",
		func(words []string) (parsed []float64, _ error) {
			for _, word := range words {
				n, err := strconv.ParseFloat(word, 64)
				if inRange := n >= 0 && n <= 100; err != nil || !inRange || len(words) > maxPercentiles {
					return nil, fmt.Errorf("argument must be at most %d numbers from 0 to 100", maxPercentiles)
				}
				parsed = append(parsed, n)
			}
			return parsed, nil
		},
		func(numbers []float64) (words []string) {
			for _, n := range numbers {
				words = append(words, strconv.FormatFloat(n, 'f', -1, 64))
			}
			return words
		})
}

// outputLimits changes the classes that are named and keeps the others.
func outputLimits(p *OutputLimits) value {
	return list(p, "`class hard soft seconds …`",
		func(words []string) (OutputLimits, error) { return p.with(words) },
		func(l OutputLimits) []string {
			return []string{"normal", l.Normal.words(), "slave", l.Replica.words(), "pubsub", l.PubSub.words()}
		})
}

//nolint:staticcheck // the errors are Redis's texts
func (l OutputLimits) with(words []string) (OutputLimits, error) {
	if len(words)%4 != 0 {
		return l, errors.New("Wrong number of arguments in buffer limit configuration.")
	}
	classes := map[string]*OutputLimit{"normal": &l.Normal, "replica": &l.Replica, "slave": &l.Replica, "pubsub": &l.PubSub}
	for ; len(words) > 0; words = words[4:] {
		class := classes[strings.ToLower(words[0])]
		if class == nil {
			return l, errors.New("Invalid client class specified in buffer limit configuration.")
		}
		hard, hardErr := parseSize(words[1])
		soft, softErr := parseSize(words[2])
		seconds, secondsErr := parseInteger(words[3], 0, maxInt)
		if hardErr != nil || softErr != nil || secondsErr != nil {
			return l, errors.New("Error in hard, soft or soft_seconds setting in buffer limit configuration.")
		}
		*class = OutputLimit{hard, soft, time.Duration(seconds) * time.Second}
	}
	return l, nil
}

func (l OutputLimit) words() string {
	return fmt.Sprint(l.Hard, l.Soft, int64(l.SoftFor/time.Second))
}

func tlsVersions(oldest, newest *uint16) value {
	return value{
		syntax: "`TLSv1.2`, `TLSv1.3`",
		list:   true,
		set: func(s string) error {
			var lo, hi uint16
			for _, word := range strings.Fields(strings.ToLower(s)) {
				version := map[string]uint16{"tlsv1.2": tls.VersionTLS12, "tlsv1.3": tls.VersionTLS13}[word]
				if version == 0 {
					return errors.New("argument(s) must be one of the following: TLSv1.2, TLSv1.3")
				}
				if lo == 0 || version < lo {
					lo = version
				}
				hi = max(hi, version)
			}
			*oldest, *newest = lo, hi
			return nil
		},
		get: func() string {
			names := map[uint16]string{tls.VersionTLS12: "TLSv1.2", tls.VersionTLS13: "TLSv1.3"}
			if *oldest == *newest {
				return names[*oldest]
			}
			return names[*oldest] + " " + names[*newest]
		},
	}
}

// eventClasses puts the letters in the order in which Redis reports them.
func eventClasses(p *string) value {
	const all, rest = "g$lshzxetd", "nKEm" // "A" stands for the first group
	return checked(p, "letters", func(s string) (string, error) {
		s = strings.ReplaceAll(s, "A", all)
		if strings.Trim(s, all+rest) != "" {
			return "", errors.New("Invalid event class character. Use 'Ag$lshzxeKEtmdn'.") //nolint:staticcheck // Redis's text
		}
		ordered := strings.Map(func(class rune) rune {
			if strings.ContainsRune(s, class) {
				return class
			}
			return -1
		}, all+rest)
		return strings.Replace(ordered, all, "A", 1), nil
	})
}
