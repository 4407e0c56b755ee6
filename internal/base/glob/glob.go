// Package glob matches text against the patterns of KEYS, SCAN, PSUBSCRIBE,
// CONFIG GET and ACL rules.
//
//   - '*' matches any run of bytes, and '?' any one byte.
//   - "[abc]", "[a-c]" and "[^abc]" match one byte in, or not in, a class. A
//     range may be given backwards, and a class left open ends with the pattern.
//   - '\' makes the next byte literal, inside a class too.
//
// Every pattern is valid. A match takes time proportional to at most the
// product of the two lengths, and no memory.
package glob

// Text is a string or its bytes.
type Text interface{ ~string | ~[]byte }

// Match reports whether pattern matches all of text.
func Match[P, T Text](pattern P, text T) bool { return match(pattern, text, false) }

// MatchFold is Match that ignores the case of ASCII letters.
func MatchFold[P, T Text](pattern P, text T) bool { return match(pattern, text, true) }

func match[P, T Text](pattern P, text T, fold bool) bool {
	// Only the latest star is ever retried: whatever an earlier one could
	// swallow, this one can too.
	afterStar, swallowed := -1, 0
	p := 0
	for t := 0; t < len(text); {
		if p < len(pattern) {
			if pattern[p] == '*' {
				p++
				if p == len(pattern) {
					return true
				}
				afterStar, swallowed = p, t
				continue
			}
			if width, ok := matchByte(pattern[p:], text[t], fold); ok {
				p, t = p+width, t+1
				continue
			}
		}
		if afterStar < 0 {
			return false
		}
		swallowed++
		p, t = afterStar, swallowed
	}
	for p < len(pattern) && pattern[p] == '*' {
		p++
	}
	return p == len(pattern)
}

// matchByte tests c against the pattern's first element, and returns its width.
func matchByte[P Text](pattern P, c byte, fold bool) (width int, ok bool) {
	switch {
	case pattern[0] == '?':
		return 1, true
	case pattern[0] == '[':
		return matchClass(pattern, lower(c, fold), fold)
	case pattern[0] == '\\' && len(pattern) > 1:
		return 2, lower(pattern[1], fold) == lower(c, fold)
	default:
		return 1, lower(pattern[0], fold) == lower(c, fold)
	}
}

func matchClass[P Text](pattern P, c byte, fold bool) (width int, ok bool) {
	p := 1
	negated := p < len(pattern) && pattern[p] == '^'
	if negated {
		p++
	}
	for p < len(pattern) && pattern[p] != ']' {
		from, to, step := pattern[p], pattern[p], 1
		if from == '\\' && p+1 < len(pattern) {
			from, to, step = pattern[p+1], pattern[p+1], 2
		} else if p+2 < len(pattern) && pattern[p+1] == '-' {
			to, step = pattern[p+2], 3
		}
		ok = ok || lower(min(from, to), fold) <= c && c <= lower(max(from, to), fold)
		p += step
	}
	return min(p+1, len(pattern)), ok != negated
}

func lower(c byte, fold bool) byte {
	if fold && 'A' <= c && c <= 'Z' {
		return c + 'a' - 'A'
	}
	return c
}
