package commands

import (
	"iter"

	"github.com/holdfast-kv/holdfast/fsm/internal/engine"
	"github.com/holdfast-kv/holdfast/fsm/internal/stream"
)

// replyRoom is MAXCOUNT and MAXSIZE, which bound the entries of all the streams in one reply.
// Sizes are reckoned from the entries, as a node that discards the reply must agree.
type replyRoom struct {
	// maxCount and maxBytes are 0 for no limit.
	maxCount, maxBytes int64
	count, bytes       int64
}

// take reads the next option if it is one of the two.
func (r *replyRoom) take(options *engine.Options) (found bool, err error) {
	if arg, ok := options.Value("MAXCOUNT"); ok {
		r.maxCount, err = engine.IntAtLeast(arg, 1, "ERR MAXCOUNT must be a positive integer")
		return true, err
	}
	arg, found := options.Value("MAXSIZE")
	if found {
		r.maxBytes, err = engine.IntAtLeast(arg, 1, "ERR MAXSIZE must be a positive integer")
	}
	return found, err
}

func (r *replyRoom) limited() bool { return r.maxCount > 0 || r.maxBytes > 0 }

// admit reports whether an entry fits. The first always does, and none after one that did not.
func (r *replyRoom) admit(entry stream.Entry) bool {
	// About what RESP spends around an entry with its ID, and around each text.
	const entryBytes, textBytes = 32, 8
	if r.count++; r.maxBytes > 0 {
		r.bytes += entryBytes
		if !entry.Missing() {
			for _, text := range entry.AppendFields(make([][]byte, 0, 16)) {
				r.bytes += textBytes + int64(len(text))
			}
		}
	}
	return r.count == 1 || r.bytes <= r.maxBytes && (r.maxCount == 0 || r.count <= r.maxCount)
}

// fit returns how many of n entries fit.
func (r *replyRoom) fit(entries iter.Seq[stream.Entry], n int) (fitting int) {
	if !r.limited() {
		return n
	}
	for entry := range entries {
		if !r.admit(entry) {
			break
		}
		fitting++
	}
	return fitting
}
