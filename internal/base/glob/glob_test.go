package glob

import (
	"math/rand/v2"
	"regexp"
	"strings"
	"testing"
)

func TestMatch(t *testing.T) {
	for _, c := range []struct {
		pattern     string
		match, miss []string
	}{
		{``, []string{""}, []string{"a"}},
		{`*`, []string{"", "a/b\x00"}, nil},
		{`h?llo`, []string{"hello"}, []string{"hllo", "héllo", "HELLO"}},
		{`h*llo**`, []string{"hllo", "hlllo!"}, []string{"hll"}},
		{`[ae]`, []string{"a", "e"}, []string{"b", "", "ae"}},
		{`[^a-c]`, []string{"d", "^"}, []string{"b", ""}},
		{`[c-a]`, []string{"b"}, []string{"-"}},
		{`[\]\-]`, []string{"]", "-"}, []string{`\`}},
		{`[]`, nil, []string{"]", "[]", ""}},
		{`[^]`, []string{"x"}, []string{""}},
		{`[ab`, []string{"a", "b"}, []string{"[ab"}},
		{`[a-]`, []string{"]", "_", "a"}, []string{"-"}},
		{`\*\?`, []string{"*?"}, []string{"ab"}},
		{`a\`, []string{`a\`}, []string{"a"}},
	} {
		for _, text := range c.match {
			if !Match(c.pattern, []byte(text)) {
				t.Errorf("%q does not match %q", c.pattern, text)
			}
		}
		for _, text := range c.miss {
			if Match([]byte(c.pattern), text) {
				t.Errorf("%q matches %q", c.pattern, text)
			}
		}
	}
}

func TestMatchFold(t *testing.T) {
	if !MatchFold("Max*[A-C]", "mAXmemory-b") || MatchFold("[^A]", "a") {
		t.Error("case matters")
	}
}

func TestMatchAgreesWithRegexp(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	draw := func(parts ...string) (s string) {
		for range random.IntN(8) {
			s += parts[random.IntN(len(parts))]
		}
		return s
	}
	for range 3000 {
		pattern, text := draw("a", "b", "*", "*", "?", "[ac]", "[^a]"), draw("a", "b", "c")
		want := regexp.MustCompile("^" + strings.NewReplacer("*", ".*", "?", ".").Replace(pattern) + "$").MatchString(text)
		if Match(pattern, text) != want {
			t.Fatalf("Match(%q, %q) = %t", pattern, text, !want)
		}
	}
}

// A matcher that retried every star would never finish this.
func TestManyStars(t *testing.T) {
	if Match(strings.Repeat("a*", 5000)+"b", strings.Repeat("a", 10_000)) {
		t.Error("matched")
	}
}
