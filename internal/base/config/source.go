package config

import (
	"errors"
	"fmt"
	"strings"
)

const envPrefix = "HOLDFAST_"

// A directive is one setting as a user gave it.
type directive struct {
	where string // "redis.conf:12", "HOLDFAST_PORT" or "command line"
	name  string // in lower case
	words []string
	// legacy marks a line that is not UTF-8. Like Redis, we take its bytes as they are.
	legacy bool
}

// splitArguments reads "[file] [--name value ...]". "--name=value" works too,
// and is the way to give a value that starts with two dashes.
func splitArguments(args []string) (file string, flags []directive, err error) {
	if len(args) > 0 && !strings.HasPrefix(args[0], "-") {
		file, args = args[0], args[1:]
	}
	for _, arg := range args {
		flag, isFlag := strings.CutPrefix(arg, "--")
		switch {
		case isFlag:
			name, word, hasWord := strings.Cut(flag, "=")
			if !hasWord || strings.Contains(name, " ") {
				name, word, hasWord = strings.Cut(flag, " ") // "--port 6379" as one argument, which Redis accepts
			}
			d := directive{where: "command line", name: strings.ToLower(name)}
			if hasWord {
				d.words = []string{word}
			}
			flags = append(flags, d)
		case len(flags) == 0:
			return "", nil, errors.New("command line: expected at most one file, then settings such as --port 6379")
		default:
			last := &flags[len(flags)-1]
			last.words = append(last.words, arg)
		}
	}
	return file, flags, nil
}

// readEnvironment picks the HOLDFAST_<NAME> variables. Other programs share the
// environment, so a name that is not a setting is only a warning.
func readEnvironment(environ []string, settings table) (found []directive, warnings []string) {
	for _, entry := range environ {
		variable, word, _ := strings.Cut(entry, "=")
		suffix, ours := strings.CutPrefix(variable, envPrefix)
		if !ours || isServiceLink(suffix, word) {
			continue
		}
		name := strings.ToLower(strings.ReplaceAll(suffix, "_", "-"))
		if _, known := settings[name]; !known && findRefusal(name, word) == nil {
			warnings = append(warnings, fmt.Sprintf("%s is not a setting and was ignored%s", variable, settings.suggest(name)))
			continue
		}
		found = append(found, directive{where: variable, name: name, words: []string{word}})
	}
	return found, warnings
}

// isServiceLink recognizes the variables that Kubernetes sets in every pod for
// a Service named holdfast or holdfast-something, such as HOLDFAST_PORT=tcp://….
func isServiceLink(name, word string) bool {
	return strings.HasSuffix(name, "PORT") && (strings.HasPrefix(word, "tcp://") || strings.HasPrefix(word, "udp://")) ||
		strings.Contains(name, "SERVICE_") ||
		strings.Contains(name, "PORT_") && (strings.Contains(name, "_TCP") || strings.Contains(name, "_UDP"))
}

// suggest returns a hint at the setting that name most resembles, or "".
func (t table) suggest(name string) string {
	const tolerance = 2 // edits
	best, bestDistance := "", tolerance+1
	for known := range t {
		if len(name) > len(known)+tolerance {
			continue
		}
		if d := editDistance(name, known); d < bestDistance || d == bestDistance && known < best {
			best, bestDistance = known, d
		}
	}
	if best == "" {
		return ""
	}
	return fmt.Sprintf("; did you mean '%s'?", best)
}

func editDistance(a, b string) int {
	row := make([]int, len(b)+1)
	for j := range row {
		row[j] = j
	}
	for i := range len(a) {
		diagonal := row[0]
		row[0] = i + 1
		for j := range len(b) {
			if a[i] != b[j] {
				diagonal++
			}
			diagonal, row[j+1] = row[j+1], min(diagonal, row[j]+1, row[j+1]+1)
		}
	}
	return row[len(b)]
}
