package rdb

// appendLZF appends to dst what packed expands to, which must be size bytes.
//
// LZF is a run of items, each starting with a byte whose top three bits are a length.
// Zero means that literal bytes follow. Otherwise earlier output is repeated.
func appendLZF(dst, packed []byte, size uint64) (_ []byte, ok bool) {
	const longRepeat, minRepeat = 7, 2
	start := len(dst)
	in := input{buffer: packed}
	for !in.exhausted() && in.err == nil && uint64(len(dst)-start) <= size {
		first := int(in.byte())
		length, low := first>>5, first&0x1F
		if length == 0 {
			dst = append(dst, in.take(low+1)...)
			continue
		}
		if length == longRepeat {
			length += int(in.byte())
		}
		from := len(dst) - 1 - (low<<8 | int(in.byte()))
		if from < start {
			return dst, false
		}
		for i := range length + minRepeat { // a byte at a time, since it may overlap itself
			dst = append(dst, dst[from+i])
		}
	}
	return dst, in.err == nil && uint64(len(dst)-start) == size
}
