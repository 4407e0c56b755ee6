package commands

import (
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/holdfast-kv/holdfast/fsm/internal/engine"
	"github.com/holdfast-kv/holdfast/fsm/internal/geo"
	"github.com/holdfast-kv/holdfast/fsm/internal/zset"
	"github.com/holdfast-kv/holdfast/internal/base/command"
	"github.com/holdfast-kv/holdfast/resp"
)

func geoCommands() []engine.Command {
	return []engine.Command{
		{Run: geoadd, Spec: command.Spec{
			Name: "geoadd", Arity: -5, Flags: command.Write | command.DenyOOM,
			Keys:  command.Keys{command.Key(1, command.RW|command.Update)},
			Group: command.GroupGeo, Since: "3.2.0",
			Syntax:  "key [NX|XX] [CH] longitude latitude member [longitude latitude member ...]",
			Summary: "Adds places to a sorted set, with their geohashes as scores.",
		}},
		{Run: geopos, Spec: command.Spec{
			Name: "geopos", Arity: -2, Flags: command.ReadOnly,
			Keys:  command.Keys{command.Key(1, command.RO|command.Access)},
			Group: command.GroupGeo, Since: "3.2.0", Syntax: "key [member [member ...]]",
			Summary: "Reads the longitudes and latitudes of places.",
		}},
		{Run: geohash, Spec: command.Spec{
			Name: "geohash", Arity: -2, Flags: command.ReadOnly,
			Keys:  command.Keys{command.Key(1, command.RO|command.Access)},
			Group: command.GroupGeo, Since: "3.2.0", Syntax: "key [member [member ...]]",
			Summary: "Reads the standard geohashes of places.",
		}},
		{Run: geodist, Spec: command.Spec{
			Name: "geodist", Arity: -4, Flags: command.ReadOnly,
			Keys:  command.Keys{command.Key(1, command.RO|command.Access)},
			Group: command.GroupGeo, Since: "3.2.0", Syntax: "key member1 member2 [M|KM|FT|MI]",
			Summary: "Measures the distance between two places.",
		}},
	}
}

func parsePoint(args [][]byte) (p geo.Point, err error) {
	if p.Longitude, err = engine.Float(args[0]); err == nil {
		p.Latitude, err = engine.Float(args[1])
	}
	if err == nil && !p.Valid() {
		pair := fmt.Sprintf("%f,%f", p.Longitude, p.Latitude)
		err = engine.Errorf("ERR invalid longitude,latitude pair %s", strings.NewReplacer("+Inf", "inf", "-Inf", "-inf").Replace(pair))
	}
	return p, err
}

// parseUnit returns the length of a unit in meters.
func parseUnit(arg []byte) (float64, error) {
	switch {
	case engine.Is(arg, "m"):
		return 1, nil
	case engine.Is(arg, "km"):
		return 1000, nil
	case engine.Is(arg, "ft"):
		return 0.3048, nil
	case engine.Is(arg, "mi"):
		return 1609.34, nil
	}
	return 0, engine.Error("ERR unsupported unit provided. please use M, KM, FT, MI")
}

func placeOf(s *zset.Set, member []byte) (p geo.Point, found bool) {
	score, found := s.Score(member)
	return geo.FromScore(score), found
}

// replyPoint writes each coordinate with up to 17 decimals.
func replyPoint(w *resp.Writer, p geo.Point) {
	w.Array(2)
	for _, degrees := range [...]float64{p.Longitude, p.Latitude} {
		text := strings.TrimSuffix(strings.TrimRight(strconv.FormatFloat(degrees, 'f', 17, 64), "0"), ".")
		if w.Protocol == resp.RESP3 {
			w.Raw([]byte("," + text + "\r\n"))
		} else {
			w.BulkString(text)
		}
	}
}

// replyDistance writes four decimals, rounded as Redis rounds them.
func replyDistance(w *resp.Writer, distance float64) {
	const scale = 10_000
	n := int64(math.RoundToEven(distance * scale))
	w.BulkString(fmt.Sprintf("%d.%04d", n/scale, n%scale))
}

func geoadd(c *engine.Call) error {
	var o scoring
	options := c.Options(2)
	for more := true; more; {
		more = o.flag(&options)
	}
	if !options.More() || len(options.Rest)%3 != 0 || (o.onlyNew && o.onlyExisting) {
		return engine.ErrSyntax
	}
	var members []scoredMember
	effect := append([][]byte{[]byte("ZADD")}, c.Args[1:len(c.Args)-len(options.Rest)]...)
	for place := range slices.Chunk(options.Rest, 3) {
		p, err := parsePoint(place)
		if err != nil {
			return err
		}
		m := scoredMember{place[2], p.Score()}
		members, effect = append(members, m), append(effect, resp.AppendDouble(nil, m.score), m.member)
	}
	changed, err := o.apply(c, members)
	if changed {
		c.Propagate(effect...)
	}
	return err
}

func geopos(c *engine.Call) error {
	return replyEachPlace(c, c.Reply.NullArray, func(p geo.Point) { replyPoint(c.Reply, p) })
}

func geohash(c *engine.Call) error {
	return replyEachPlace(c, c.Reply.Null, func(p geo.Point) { c.Reply.BulkString(p.Geohash()) })
}

func replyEachPlace(c *engine.Call, missing func(), present func(geo.Point)) error {
	s, err := readSortedSet(c, c.Args[1])
	c.Reply.Array(len(c.Args) - 2)
	for _, member := range c.Args[2:] {
		if p, found := placeOf(s, member); found {
			present(p)
		} else {
			missing()
		}
	}
	return err
}

func geodist(c *engine.Call) (err error) {
	unit := 1.0
	if len(c.Args) > 5 {
		return engine.ErrSyntax
	} else if len(c.Args) == 5 {
		if unit, err = parseUnit(c.Args[4]); err != nil {
			return err
		}
	}
	s, err := readSortedSet(c, c.Args[1])
	from, hasFrom := placeOf(s, c.Args[2])
	to, hasTo := placeOf(s, c.Args[3])
	if hasFrom && hasTo {
		replyDistance(c.Reply, geo.Distance(from, to)/unit)
	} else {
		c.Reply.Null()
	}
	return err
}
