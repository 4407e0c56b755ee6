package engine

import (
	"encoding/binary"
	"slices"

	"github.com/holdfast-kv/holdfast/resp"
)

// History is what a node knows, from its own disk, of a value in its configuration.
type History string

// What a node may know.
const (
	Changed    History = "changed"
	Unchanged  History = "unchanged"
	Unrecorded History = "unrecorded"
)

// An Offer is one setting from a node's configuration.
type Offer struct {
	Name, Value string
	History     History
}

// MaxConfiguredNodes is for how many node names the configured settings are remembered.
// The one that was heard from longest ago makes room.
const MaxConfiguredNodes = 256

// A row of configuredByNode is the log index of the offer, big-endian, and then the
// names and values as one RESP command.
const offerIndexBytes = 8

// OfferSettings applies those of a node's configured settings that are news, and
// remembers them all. They have passed CheckSetting.
func (c *Call) OfferSettings(node string, offers []Offer) {
	var pairs []string
	for _, offer := range offers {
		if c.isNews(node, offer) {
			c.changeSetting(offer.Name, offer.Value, fromConfiguration)
		}
		pairs = append(pairs, offer.Name, offer.Value)
	}
	rows := c.Registry(configuredByNode)
	if len(offers) == 0 {
		rows.Delete(node)
		return
	}
	oldest, oldestRow := node, string(resp.AppendCommand(binary.BigEndian.AppendUint64(nil, c.engine.Position().Index), pairs...))
	if rows.Set(oldest, oldestRow); rows.Len() <= MaxConfiguredNodes {
		return
	}
	for other, row := range rows.All() {
		if row < oldestRow {
			oldest, oldestRow = other, row
		}
	}
	rows.Delete(oldest)
}

func (c *Call) isNews(node string, offer Offer) bool {
	rows := c.Registry(configuredByNode)
	if row, known := rows.Get(node); offer.History == Unchanged || known {
		return offer.History != Unchanged && !offer.isIn(row)
	}
	if offer.History == Changed {
		return true
	}
	// A new node that is configured like an old one has nothing to add.
	for _, row := range rows.All() {
		if offer.isIn(row) {
			return false
		}
	}
	last, ok := c.Registry(configured).Get(offer.Name)
	return !ok || last != offer.Value
}

func (o Offer) isIn(row string) bool {
	pairs, _ := resp.NextCommand([]byte(row[offerIndexBytes:]), nil)
	for pair := range slices.Chunk(pairs, 2) {
		if string(pair[0]) == o.Name {
			return string(pair[1]) == o.Value
		}
	}
	return false
}

// ConfigureSetting is level.First's way with a node's configuration. It ignores a
// repeat of the value that any node gave last.
func (c *Call) ConfigureSetting(name, value string) {
	rows := c.Registry(configured)
	if last, ok := rows.Get(name); !ok || last != value {
		rows.Set(name, value)
		c.changeSetting(name, value, fromConfiguration)
	}
}
