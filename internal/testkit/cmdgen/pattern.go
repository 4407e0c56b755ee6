package cmdgen

import (
	"fmt"
	"math/rand/v2"
	"regexp"
	"strings"
)

// expander appends one random reading of a pattern to args.
type expander func(random *rand.Rand, args []string) []string

// compile panics on a malformed pattern or an unknown word.
func compile(pattern string, words vocabulary) expander {
	tokens := regexp.MustCompile(`[()\[\]{}<>|]|[^()\[\]{}<>|\s]+`).FindAllString(pattern, -1)
	p := parser{pattern: pattern, tokens: append(tokens, ""), words: words}
	return p.choices("")
}

type parser struct {
	pattern string
	tokens  []string
	words   vocabulary
}

// choices parses sequences parted by bars, up to the closing token.
func (p *parser) choices(closing string) expander {
	sequences := [][]expander{nil}
	for {
		token := p.tokens[0]
		p.tokens = p.tokens[1:]
		switch last := &sequences[len(sequences)-1]; token {
		case closing:
			return func(random *rand.Rand, args []string) []string {
				for _, expand := range pick(random, sequences...) {
					args = expand(random, args)
				}
				return args
			}
		case "|":
			sequences = append(sequences, nil)
		default:
			*last = append(*last, p.item(token))
		}
	}
}

func (p *parser) item(token string) expander {
	switch token {
	case "(":
		return p.choices(")")
	case "[":
		return repeat(p.choices("]"), 0, 1)
	case "{":
		return repeat(p.choices("}"), 1, 3)
	case "<":
		return repeat(p.choices(">"), 40, 400)
	case "", ")", "]", "}", ">":
		panic(fmt.Sprintf("cmdgen: unbalanced brackets in %q", p.pattern))
	}
	draw := oneOf(token)
	if token == strings.ToLower(token) && token != strings.ToUpper(token) {
		if draw = p.words[token]; draw == nil {
			panic(fmt.Sprintf("cmdgen: unknown word %q in %q", token, p.pattern))
		}
	}
	return func(random *rand.Rand, args []string) []string { return append(args, draw(random)) }
}

func repeat(expand expander, least, most int) expander {
	return func(random *rand.Rand, args []string) []string {
		for range least + random.IntN(most-least+1) {
			args = expand(random, args)
		}
		return args
	}
}
