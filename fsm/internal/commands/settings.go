package commands

import (
	"slices"

	"github.com/holdfast-kv/holdfast/fsm/internal/engine"
	"github.com/holdfast-kv/holdfast/internal/base/level"
)

// Internal commands that change replicated settings. Values are canonical, and each
// command applies all of them or none.
const (
	// SetSettings is the replicated part of a CONFIG SET. It takes pairs of a name and a value.
	SetSettings = "holdfast.set"
	// OfferSettings gives all that a node's configuration holds. It takes the node's
	// name, then triples of a name, a value and an engine.History.
	OfferSettings = "holdfast.offer"
	// ConfigureSettings is what level.First has in place of that. It takes pairs.
	ConfigureSettings = "holdfast.configure"
)

// SetCeiling is the internal command by which a node gives its memory ceiling, in bytes.
const SetCeiling = "holdfast.ceiling"

// ReportUses is the internal command by which a node tells of the keys that its clients have read.
const ReportUses = "holdfast.used"

// SetActiveExpiry is the internal command behind DEBUG SET-ACTIVE-EXPIRE. It takes 0 or 1.
const SetActiveExpiry = "holdfast.active-expiry"

func settingsCommands() []engine.Command {
	ceiling := internalSpec(SetCeiling, 2)
	ceiling.Level = level.Second
	offer := internalSpec(OfferSettings, -2)
	offer.Level = level.Second
	activeExpiry := internalSpec(SetActiveExpiry, 2)
	activeExpiry.Level = level.Second
	used := internalSpec(ReportUses, 2)
	used.Level = level.Second
	return []engine.Command{
		{Run: reportUses, Spec: used},
		{Run: setActiveExpiry, Spec: activeExpiry},
		{Run: setCeiling, Spec: ceiling},
		{Run: changeSettings((*engine.Call).SetSetting), Spec: internalSpec(SetSettings, -3)},
		{Run: changeSettings((*engine.Call).ConfigureSetting), Spec: internalSpec(ConfigureSettings, -3)},
		{Run: offerSettings, Spec: offer},
	}
}

func offerSettings(c *engine.Call) error {
	if (len(c.Args)-2)%3 != 0 {
		return c.WrongArity()
	}
	var offers []engine.Offer
	for triple := range slices.Chunk(c.Args[2:], 3) {
		offer := engine.Offer{Name: string(triple[0]), Value: string(triple[1]), History: engine.History(triple[2])}
		if err := engine.CheckSetting(offer.Name, offer.Value); err != nil {
			return err
		}
		offers = append(offers, offer)
	}
	c.OfferSettings(string(c.Args[1]), offers)
	c.Reply.OK()
	return nil
}

func changeSettings(change func(c *engine.Call, name, value string)) func(*engine.Call) error {
	return func(c *engine.Call) error {
		if len(c.Args)%2 == 0 {
			return c.WrongArity()
		}
		for pair := range slices.Chunk(c.Args[1:], 2) {
			if err := engine.CheckSetting(string(pair[0]), string(pair[1])); err != nil {
				return err
			}
		}
		for pair := range slices.Chunk(c.Args[1:], 2) {
			change(c, string(pair[0]), string(pair[1]))
		}
		c.Reply.OK()
		return nil
	}
}

func setCeiling(c *engine.Call) error {
	bytes, err := engine.IntAtLeast(c.Args[1], 1, engine.ErrNotPositive)
	if err == nil {
		c.SetCeiling(bytes)
		c.Reply.OK()
	}
	return err
}

func setActiveExpiry(c *engine.Call) error {
	on, err := engine.Int(c.Args[1])
	if err == nil {
		c.SetActiveExpiry(on != 0)
		c.Reply.OK()
	}
	return err
}

func reportUses(c *engine.Call) error {
	c.MergeUses(c.Args[1])
	c.Reply.OK()
	return nil
}
