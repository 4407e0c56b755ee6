package rdb

import (
	"bytes"
	"math"
	"slices"

	"github.com/holdfast-kv/holdfast/internal/base/dataset"
)

// unclaimed stands for the consumer of a pending entry that has none.
const unclaimed = -1

func compareGroups(a, b dataset.Group) int       { return bytes.Compare(a.Name, b.Name) }
func compareConsumers(a, b dataset.Consumer) int { return bytes.Compare(a.Name, b.Name) }
func comparePending(a, b dataset.Pending) int    { return a.ID.Compare(b.ID) }
func isUnclaimed(p dataset.Pending) bool         { return p.Consumer == unclaimed }

// order sorts items, which Redis saves in order but loads in any. None may be repeated.
func order[T any](d *decoder, items []T, compare func(a, b T) int) {
	if !slices.IsSortedFunc(items, compare) {
		d.expect(false, flawStream)
		slices.SortFunc(items, compare)
	}
	for i := 1; i < len(items); i++ {
		d.accept(compare(items[i-1], items[i]) != 0, "a stream repeats a group, a consumer or a pending entry")
	}
}

// group reads a consumer group. estimate gives the count of entries read that the first format lacks.
func (d *decoder) group(kind byte, estimate func(lastID dataset.StreamID) int64) dataset.Group {
	group := dataset.Group{Name: d.appendString(nil), LastID: d.id()}
	if kind >= typeStream2 {
		group.EntriesRead = int64(d.length())
	} else {
		group.EntriesRead = estimate(group.LastID)
	}
	d.repeat(func() {
		group.Pending = append(group.Pending, dataset.Pending{
			ID: d.rawID(), DeliveryTime: d.signed(8), DeliveryCount: d.length(), Consumer: unclaimed,
		})
	})
	order(d, group.Pending, comparePending)
	d.repeat(func() { d.consumer(kind, &group) })
	if kind >= typeStream5 {
		d.repeat(func() { d.rawID() }) // the unclaimed entries again, in the order that XNACK released them
	} else {
		d.expect(!slices.ContainsFunc(group.Pending, isUnclaimed), flawStream)
	}
	adoptUnclaimed(&group)
	d.orderConsumers(&group)

	d.expect(group.EntriesRead >= -1, flawStream)
	if !d.strict {
		clampGroup(&group)
	}
	return group
}

// clampGroup brings a group's numbers within what commands can set.
func clampGroup(group *dataset.Group) {
	group.EntriesRead = max(group.EntriesRead, -1)
	group.Pending = slices.DeleteFunc(group.Pending, func(p dataset.Pending) bool { return p.ID == dataset.StreamID{} })
	for i, p := range group.Pending {
		group.Pending[i].DeliveryTime, group.Pending[i].DeliveryCount = max(p.DeliveryTime, 0), min(p.DeliveryCount, math.MaxInt64)
	}
}

func (d *decoder) consumer(kind byte, group *dataset.Group) {
	consumer := dataset.Consumer{Name: d.appendString(nil), SeenTime: d.signed(8)}
	if consumer.ActiveTime = consumer.SeenTime; kind >= typeStream3 {
		consumer.ActiveTime = d.signed(8)
	}
	d.repeat(func() {
		i, found := slices.BinarySearchFunc(group.Pending, dataset.Pending{ID: d.rawID()}, comparePending)
		if d.accept(found, "a stream's consumer holds an entry that is not pending"); found {
			d.expect(isUnclaimed(group.Pending[i]), flawStream)
			group.Pending[i].Consumer = len(group.Consumers)
		}
	})
	group.Consumers = append(group.Consumers, consumer)
}

// adoptUnclaimed gives the entries that have no consumer to one with an empty name, which
// is how Redis shows them.
func adoptUnclaimed(group *dataset.Group) {
	if !slices.ContainsFunc(group.Pending, isUnclaimed) {
		return
	}
	shift := 0
	nameless := slices.IndexFunc(group.Consumers, func(c dataset.Consumer) bool { return len(c.Name) == 0 })
	if nameless < 0 {
		nameless, shift = 0, 1
		group.Consumers = slices.Insert(group.Consumers, 0, dataset.Consumer{ActiveTime: -1})
	}
	for i, p := range group.Pending {
		if group.Pending[i].Consumer += shift; isUnclaimed(p) {
			group.Pending[i].Consumer = nameless
		}
	}
}

// orderConsumers is order, with each pending entry following its consumer.
func (d *decoder) orderConsumers(group *dataset.Group) {
	stored := slices.Clone(group.Consumers)
	order(d, group.Consumers, compareConsumers)
	for i, p := range group.Pending {
		group.Pending[i].Consumer, _ = slices.BinarySearchFunc(group.Consumers, stored[p.Consumer], compareConsumers)
	}
}
