package commands

import (
	"bytes"
	"math"
	"strconv"

	"github.com/holdfast-kv/holdfast/fsm/internal/engine"
	"github.com/holdfast-kv/holdfast/fsm/internal/stream"
	"github.com/holdfast-kv/holdfast/resp"
)

const errStreamID engine.Error = "ERR Invalid stream ID specified as stream command argument"

// parseStreamID reads "ms-seq", or "ms" alone, which then has the given sequence number.
func parseStreamID(arg []byte, defaultSeq uint64) (stream.ID, error) {
	const maxBytes = 127
	number := func(text []byte) (uint64, error) {
		return strconv.ParseUint(string(bytes.TrimPrefix(text, []byte("+"))), 10, 64)
	}
	ms, seq, hasSeq := bytes.Cut(arg, []byte("-"))
	id := stream.ID{Seq: defaultSeq}
	var err error
	if id.Ms, err = number(ms); err == nil && hasSeq {
		id.Seq, err = number(seq)
	}
	if err != nil || len(arg) > maxBytes {
		return stream.ID{}, errStreamID
	}
	return id, nil
}

// parseStreamIDs reads IDs up to the first argument that is not one.
func parseStreamIDs(args [][]byte) (ids []stream.ID, err error) {
	for _, arg := range args {
		id, err := parseStreamID(arg, 0)
		if err != nil {
			return ids, err
		}
		ids = append(ids, id)
	}
	return ids, nil
}

// parseStreamBound is parseStreamID that also takes - and + for the two extremes.
func parseStreamBound(arg []byte, defaultSeq uint64) (stream.ID, error) {
	switch string(arg) {
	case "-":
		return stream.ID{}, nil
	case "+":
		return stream.MaxID(), nil
	}
	return parseStreamID(arg, defaultSeq)
}

// parseIntervalBound reads a bound, or "(" and an ID, for which it takes one step inward.
func parseIntervalBound(arg []byte, defaultSeq uint64, inward func(stream.ID) (stream.ID, bool), name string) (stream.ID, error) {
	text, exclusive := bytes.CutPrefix(arg, []byte("("))
	if !exclusive {
		return parseStreamBound(arg, defaultSeq)
	}
	id, err := parseStreamID(text, defaultSeq)
	if err != nil {
		return id, err
	}
	if id, ok := inward(id); ok {
		return id, nil
	}
	return id, engine.Errorf("ERR invalid %s ID for the interval", name)
}

func parseIntervalStart(arg []byte) (stream.ID, error) {
	return parseIntervalBound(arg, 0, stream.ID.Next, "start")
}

// parseInterval returns the lowest and the highest ID that an interval includes.
func parseInterval(start, end []byte) (low, high stream.ID, err error) {
	if low, err = parseIntervalStart(start); err == nil {
		high, err = parseIntervalBound(end, math.MaxUint64, stream.ID.Previous, "end")
	}
	return low, high, err
}

// maxStreamIDBytes is the length of two 64-bit numbers and a dash.
const maxStreamIDBytes = 41

func streamIDArg(id stream.ID) []byte { return id.Append(make([]byte, 0, maxStreamIDBytes)) }

func replyStreamID(w *resp.Writer, id stream.ID) { w.Bulk(streamIDArg(id)) }

func replyStreamIDs(w *resp.Writer, ids []stream.ID) {
	w.Array(len(ids))
	for _, id := range ids {
		replyStreamID(w, id)
	}
}
