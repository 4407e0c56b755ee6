package engine

import "math/rand/v2"

// chance gives each command a random stream of its own. What one command draws
// cannot then shift the next one's, so a handler may stop drawing for a reply
// that is being discarded.
type chance struct {
	seed uint64
	// calls counts the commands begun since the seed was set.
	calls uint64
}

// Rand returns the command's random stream, which is the same on every node.
func (c *Call) Rand() *rand.Rand {
	if c.random == nil {
		const spread = 0x9e3779b97f4a7c15 // keeps neighbouring calls' states far apart
		c.source.Seed(c.chance.seed, c.chance.calls*spread)
		c.random = rand.New(&c.source)
	}
	return c.random
}
