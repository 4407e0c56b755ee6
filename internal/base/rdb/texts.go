package rdb

import "strconv"

// texts is a list of byte strings in two allocations.
type texts struct {
	data []byte
	ends []int
}

func (t *texts) reset() { t.data, t.ends = t.data[:0], t.ends[:0] }

func (t *texts) len() int { return len(t.ends) }

func (t *texts) at(i int) []byte {
	start := 0
	if i > 0 {
		start = t.ends[i-1]
	}
	return t.data[start:t.ends[i]:t.ends[i]]
}

// extend adds as one string the bytes by which data extends t.data.
func (t *texts) extend(data []byte) { t.data, t.ends = data, append(t.ends, len(data)) }

func (t *texts) add(text []byte) { t.extend(append(t.data, text...)) }

func (t *texts) addInt(n int64) { t.extend(strconv.AppendInt(t.data, n, 10)) }

func (t *texts) all(yield func([]byte) bool) {
	for i := 0; i < t.len() && yield(t.at(i)); i++ {
	}
}

func (t *texts) pairs(yield func(_, _ []byte) bool) {
	for i := 0; i+1 < t.len() && yield(t.at(i), t.at(i+1)); i += 2 {
	}
}

// distinct reports whether every stride-th string differs from the others.
func (t *texts) distinct(stride int) bool {
	seen := make(map[string]struct{}, t.len()/stride)
	for i := 0; i < t.len(); i += stride {
		seen[string(t.at(i))] = struct{}{}
	}
	return len(seen) == t.len()/stride
}
