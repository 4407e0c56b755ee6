package eviction

import "fmt"

// Order says which keys go first.
type Order uint8

// The orders. Never is that of noeviction.
const (
	Never Order = iota
	LeastRecent
	LeastFrequent
	Random
	SoonestDeadline
)

// Policy is a value of maxmemory-policy.
type Policy struct {
	Order Order
	// Volatile spares the keys that have no deadline.
	Volatile bool
}

var policies = map[string]Policy{
	"noeviction":      {},
	"allkeys-lru":     {Order: LeastRecent},
	"allkeys-lfu":     {Order: LeastFrequent},
	"allkeys-random":  {Order: Random},
	"volatile-lru":    {Order: LeastRecent, Volatile: true},
	"volatile-lfu":    {Order: LeastFrequent, Volatile: true},
	"volatile-random": {Order: Random, Volatile: true},
	"volatile-ttl":    {Order: SoonestDeadline, Volatile: true},
}

// ParsePolicy takes Redis's names.
func ParsePolicy(name string) (Policy, error) {
	policy, known := policies[name]
	if !known {
		return policy, fmt.Errorf("%q is not a policy", name)
	}
	return policy, nil
}

// Rules are the settings of eviction.
type Rules struct {
	Policy
	// Samples is maxmemory-samples, from 1 to MaxSamples.
	Samples int
	// LogFactor is lfu-log-factor, and DecayMinutes lfu-decay-time.
	LogFactor, DecayMinutes int
}

// MaxSamples is Redis's limit.
const MaxSamples = 64

// DefaultRules are Redis's.
var DefaultRules = Rules{Samples: 5, LogFactor: 10, DecayMinutes: 1}
