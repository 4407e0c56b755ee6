package commands

import (
	"cmp"

	"github.com/holdfast-kv/holdfast/fsm/internal/engine"
	"github.com/holdfast-kv/holdfast/fsm/internal/geo"
	"github.com/holdfast-kv/holdfast/fsm/internal/zset"
	"github.com/holdfast-kv/holdfast/internal/base/command"
)

func geoSearchCommands() []engine.Command {
	const (
		area    = " FROMMEMBER member|FROMLONLAT longitude latitude BYRADIUS radius M|KM|FT|MI|BYBOX width height M|KM|FT|MI"
		choice  = " [ASC|DESC] [COUNT count [ANY]]"
		details = " [WITHCOORD] [WITHDIST] [WITHHASH]"
		radius  = " radius M|KM|FT|MI" + details + choice
		store   = " [STORE key|STOREDIST key]"
	)
	return []engine.Command{
		{Run: geosearch, Spec: command.Spec{
			Name: "geosearch", Arity: -7, Flags: command.ReadOnly,
			Keys:  command.Keys{command.Key(1, command.RO|command.Access)},
			Group: command.GroupGeo, Since: "6.2.0", Syntax: "key" + area + choice + details,
			Summary: "Finds the places within a circle or a box.",
		}},
		{Run: geosearch, Spec: command.Spec{
			Name: "geosearchstore", Arity: -8, Flags: command.Write | command.DenyOOM,
			Keys:  command.Keys{command.Key(1, command.OW|command.Update), command.Key(2, command.RO|command.Access)},
			Group: command.GroupGeo, Since: "6.2.0", Syntax: "destination source" + area + choice + " [STOREDIST]",
			Summary: "Stores the places within a circle or a box.",
		}},
		{Run: georadius(aroundPoint), Spec: command.Spec{
			Name: "georadius", Arity: -6, Flags: command.Write | command.DenyOOM,
			Keys:     command.Keys{command.Key(1, command.RO|command.Access), command.KeyAfter("STORE", 6, command.OW|command.Update), command.KeyAfter("STOREDIST", 6, command.OW|command.Update)},
			FindKeys: findStoreKey(6, "STORE", "STOREDIST"),
			Group:    command.GroupGeo, Since: "3.2.0", Syntax: "key longitude latitude" + radius + store,
			Summary: "Finds or stores the places within a distance of a point.",
		}},
		{Run: georadius(aroundPoint), Spec: command.Spec{
			Name: "georadius_ro", Arity: -6, Flags: command.ReadOnly,
			Keys:  command.Keys{command.Key(1, command.RO|command.Access)},
			Group: command.GroupGeo, Since: "3.2.10", Syntax: "key longitude latitude" + radius,
			Summary: "Finds the places within a distance of a point.",
		}},
		{Run: georadius(aroundMember), Spec: command.Spec{
			Name: "georadiusbymember", Arity: -5, Flags: command.Write | command.DenyOOM,
			Keys:     command.Keys{command.Key(1, command.RO|command.Access), command.KeyAfter("STORE", 5, command.OW|command.Update), command.KeyAfter("STOREDIST", 5, command.OW|command.Update)},
			FindKeys: findStoreKey(5, "STORE", "STOREDIST"),
			Group:    command.GroupGeo, Since: "3.2.0", Syntax: "key member" + radius + store,
			Summary: "Finds or stores the places within a distance of another.",
		}},
		{Run: georadius(aroundMember), Spec: command.Spec{
			Name: "georadiusbymember_ro", Arity: -5, Flags: command.ReadOnly,
			Keys:  command.Keys{command.Key(1, command.RO|command.Access)},
			Group: command.GroupGeo, Since: "3.2.10", Syntax: "key member" + radius,
			Summary: "Finds the places within a distance of another.",
		}},
	}
}

// The number of arguments that give a search's center.
const aroundMember, aroundPoint = 1, 2

// geoSearch is any of the commands that search for places.
type geoSearch struct {
	places *zset.Set
	area   geo.Area
	// unit is the meters in the unit of the area, which is that of the results too.
	unit float64
	// order is +1 for nearest first, -1 for farthest first, and 0 for as found.
	order int
	count int64
	// anyMatches stops the search at count matches, which need not be the nearest.
	anyMatches                        bool
	withDistance, withHash, withPoint bool
	stores, storesDistance            bool
	destination                       []byte
}

// setCenter reads a member, or a longitude and a latitude.
func (q *geoSearch) setCenter(args [][]byte) (err error) {
	if len(args) == aroundPoint {
		q.area.Center, err = parsePoint(args)
		return err
	}
	var found bool
	if q.area.Center, found = placeOf(q.places, args[0]); !found && q.places.Len() > 0 {
		return engine.Error("ERR could not decode requested zset member")
	}
	return nil
}

// setRadius reads a radius and a unit.
func (q *geoSearch) setRadius(args [][]byte) error {
	radius, err := engine.Float(args[0])
	switch {
	case err != nil:
		return engine.Error("ERR need numeric radius")
	case radius < 0:
		return engine.Error("ERR radius cannot be negative")
	}
	return q.setSize(2*radius, 2*radius, args[1])
}

// setBox reads a width, a height and a unit.
func (q *geoSearch) setBox(args [][]byte) error {
	width, widthErr := engine.Float(args[0])
	height, heightErr := engine.Float(args[1])
	switch {
	case widthErr != nil:
		return engine.Error("ERR need numeric width")
	case heightErr != nil:
		return engine.Error("ERR need numeric height")
	case width < 0 || height < 0:
		return engine.Error("ERR height or width cannot be negative")
	}
	q.area.Box = true
	return q.setSize(width, height, args[2])
}

func (q *geoSearch) setSize(width, height float64, unit []byte) (err error) {
	q.unit, err = parseUnit(unit)
	q.area.Width, q.area.Height = width*q.unit, height*q.unit
	return err
}

// commonOption reads one of the options that every search has.
func (q *geoSearch) commonOption(options *engine.Options) (err error) {
	if arg, ok := options.Value("COUNT"); ok {
		if q.count, err = engine.Int(arg); err == nil && q.count <= 0 {
			err = engine.Error("ERR COUNT must be > 0")
		}
		return err
	}
	switch {
	case options.Flag("WITHDIST"):
		q.withDistance = true
	case options.Flag("WITHHASH"):
		q.withHash = true
	case options.Flag("WITHCOORD"):
		q.withPoint = true
	case options.Flag("ANY"):
		q.anyMatches = true
	case options.Flag("ASC"):
		q.order = +1
	case options.Flag("DESC"):
		q.order = -1
	default:
		return engine.ErrSyntax
	}
	return nil
}

func (q *geoSearch) checkStore(name string) error {
	if q.stores && q.details() > 0 {
		return engine.Errorf("ERR %s is not compatible with WITHDIST, WITHHASH and WITHCOORD options", name)
	}
	return nil
}

func georadius(centerArgs int) func(*engine.Call) error {
	return func(c *engine.Call) (err error) {
		var q geoSearch
		if q.places, err = readSortedSet(c, c.Args[1]); err != nil {
			return err
		}
		if centerArgs == aroundPoint || q.places.Len() > 0 {
			err = cmp.Or(q.setCenter(c.Args[2:][:centerArgs]), q.setRadius(c.Args[2+centerArgs:]))
		}
		mayStore := c.Spec().Is(command.Write)
		for options := c.Options(4 + centerArgs); err == nil && options.More(); {
			keyword := options.Rest[0]
			if distance := engine.Is(keyword, "STOREDIST"); mayStore && len(options.Rest) > 1 && (distance || engine.Is(keyword, "STORE")) {
				q.stores, q.storesDistance, q.destination, options.Rest = true, distance, options.Rest[1], options.Rest[2:]
			} else {
				err = q.commonOption(&options)
			}
		}
		if err = cmp.Or(err, q.checkStore("STORE option in GEORADIUS")); err != nil {
			return err
		}
		return q.run(c, "georadiusstore")
	}
}

func geosearch(c *engine.Call) (err error) {
	q, source := geoSearch{}, 1
	if q.stores = c.Spec().Is(command.Write); q.stores {
		q.destination, source = c.Args[1], 2
	}
	q.places, err = readSortedSet(c, c.Args[source])
	var fromMember, fromPoint, byRadius, byBox bool
	// either reads one of two options that exclude each other.
	either := func(args [][]byte, this *bool, other bool, set func([][]byte) error) error {
		if *this = true; other {
			return engine.ErrSyntax
		}
		return set(args)
	}
	for options := c.Options(source + 1); err == nil && options.More(); {
		if args, ok := options.Values("FROMMEMBER", aroundMember); ok {
			err = either(args, &fromMember, fromPoint, q.setCenter)
		} else if args, ok := options.Values("FROMLONLAT", aroundPoint); ok {
			err = either(args, &fromPoint, fromMember, q.setCenter)
		} else if args, ok := options.Values("BYRADIUS", 2); ok {
			err = either(args, &byRadius, byBox, q.setRadius)
		} else if args, ok := options.Values("BYBOX", 3); ok {
			err = either(args, &byBox, byRadius, q.setBox)
		} else if q.stores && options.Flag("STOREDIST") {
			q.storesDistance = true
		} else {
			err = q.commonOption(&options)
		}
	}
	switch err = cmp.Or(err, q.checkStore("GEOSEARCHSTORE")); {
	case err != nil:
		return err
	case !fromMember && !fromPoint:
		return engine.Errorf("ERR exactly one of FROMMEMBER or FROMLONLAT can be specified for %s", c.Args[0])
	case !byRadius && !byBox:
		return engine.Errorf("ERR exactly one of BYRADIUS and BYBOX can be specified for %s", c.Args[0])
	}
	return q.run(c, "geosearchstore")
}
