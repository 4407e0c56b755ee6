package describe

import (
	"strings"
	"testing"
)

// outline writes a tree as TOKEN:name(parts)/flags.
func outline(arguments []argument) string {
	var words []string
	for _, arg := range arguments {
		word := arg.name
		switch {
		case arg.kind == kindToken:
			word = arg.token
		case arg.token != "":
			word = arg.token + ":" + word
		}
		if len(arg.parts) > 0 {
			word += "(" + outline(arg.parts) + ")"
		}
		words = append(words, strings.Join(append([]string{word}, arg.flags()...), "/"))
	}
	return strings.Join(words, " ")
}

func TestParseSyntax(t *testing.T) {
	for syntax, want := range map[string]string{
		"":                                    "",
		"key [key ...] timeout":               "key/multiple timeout",
		"key field value [field value ...]":   "key block(field value)/multiple",
		"[NX|XX] [EX seconds|KEEPTTL]":        "choice(NX XX)/optional choice(EX:seconds KEEPTTL)/optional",
		"key <BEFORE|AFTER> pivot":            "key choice(BEFORE AFTER) pivot",
		"[LIMIT offset count]":                "block(LIMIT:offset count)/optional",
		"[GET pattern [GET pattern ...]]":     "GET:pattern/optional/multiple/multiple_token",
		"[WEIGHTS weight [weight ...]]":       "WEIGHTS:weight/optional/multiple",
		"[AGGREGATE <SUM|MIN>]":               "AGGREGATE:choice(SUM MIN)/optional",
		"script [arg ...]":                    "script arg/optional/multiple",
		"[start end [BYTE|BIT]] [[NOW] when]": "block(start end choice(BYTE BIT)/optional)/optional block(NOW/optional when)/optional",
	} {
		if got := outline(parseSyntax(syntax)); got != want {
			t.Errorf("%q:\n got %s\nwant %s", syntax, got, want)
		}
	}
}
