package tracking

import (
	"slices"
	"strings"

	"github.com/holdfast-kv/holdfast/internal/base/command"
)

// maxPrefixes bounds one client's prefixes, since each write is compared with them all.
const maxPrefixes = 1024

// Options are those of CLIENT TRACKING ON.
type Options struct {
	Redirect  uint64 // the client that hears instead, or 0
	Broadcast bool
	Prefixes  []string
	OptIn     bool
	OptOut    bool
	NoLoop    bool
}

// Remembers reports whether the keys of a read are tracked, given whether
// CLIENT CACHING came just before it.
func (o *Options) Remembers(caching bool) bool {
	return !o.Broadcast && caching == o.OptIn
}

// Merge checks o and returns the options that it leads to for a client whose
// present ones are old, which is nil if tracking is off.
func (o Options) Merge(old *Options) (*Options, error) {
	const reenable = "before disabling tracking for this client, and then re-enabling it with a different mode."
	switch {
	case !o.Broadcast && len(o.Prefixes) > 0:
		return nil, command.Error("ERR PREFIX option requires BCAST mode to be enabled")
	case old != nil && old.Broadcast != o.Broadcast:
		return nil, command.Error("ERR You can't switch BCAST mode on/off " + reenable)
	case o.Broadcast && (o.OptIn || o.OptOut):
		return nil, command.Error("ERR OPTIN and OPTOUT are not compatible with BCAST")
	case o.OptIn && o.OptOut:
		return nil, command.Error("ERR You can't specify both OPTIN mode and OPTOUT mode")
	case old != nil && (o.OptIn && old.OptOut || o.OptOut && old.OptIn):
		return nil, command.Error("ERR You can't switch OPTIN/OPTOUT mode " + reenable)
	}
	var existing []string
	if old != nil {
		existing = old.Prefixes
	}
	if len(existing)+len(o.Prefixes) > maxPrefixes {
		return nil, command.Errorf("ERR a client may track at most %d prefixes", maxPrefixes)
	}
	const rule = "Prefixes for a single client must not overlap."
	for i, prefix := range o.Prefixes {
		if other, found := overlap(prefix, existing); found {
			return nil, command.Errorf("ERR Prefix '%s' overlaps with an existing prefix '%s'. %s", prefix, other, rule)
		}
		if other, found := overlap(prefix, o.Prefixes[i+1:]); found {
			return nil, command.Errorf("ERR Prefix '%s' overlaps with another provided prefix '%s'. %s", prefix, other, rule)
		}
	}
	if o.Broadcast && len(o.Prefixes) == 0 {
		o.Prefixes = []string{""}
	}
	o.Prefixes = slices.Compact(slices.Sorted(slices.Values(slices.Concat(existing, o.Prefixes))))
	return &o, nil
}

func overlap(prefix string, others []string) (other string, found bool) {
	for _, other := range others {
		if strings.HasPrefix(prefix, other) || strings.HasPrefix(other, prefix) {
			return other, true
		}
	}
	return "", false
}

func (o *Options) covers(key []byte) bool {
	return slices.ContainsFunc(o.Prefixes, func(prefix string) bool {
		return len(key) >= len(prefix) && string(key[:len(prefix)]) == prefix
	})
}
