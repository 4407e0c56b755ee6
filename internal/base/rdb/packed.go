package rdb

// Redis keeps a small collection in one block of bytes, and saves that as a string.
// Each function here adds the elements of one such block to a list, and leaves any
// flaw in the block's input.

const (
	packedEnd = 0xFF
	// countUnknown is in the header of a block whose count needs more than 16 bits.
	countUnknown = 0xFFFF
)

// unpackEach calls element with the first byte of each, up to the end mark, which
// must end the block. It returns how many there were.
func unpackEach(in *input, element func(first byte)) (count uint64) {
	for first := in.byte(); first != packedEnd && in.err == nil; first = in.byte() {
		element(first)
		count++
	}
	in.require(in.exhausted(), "bytes follow the end of a packed value")
	return count
}

const flawHeader = "a packed value disagrees with its header"

// unpackZiplist reads the encoding of Redis 2.2 to 6.2.
func unpackZiplist(in *input, into *texts) {
	const longBackLink = 0xFE
	size, _, want := in.little(4), in.little(4), in.little(2)
	count := unpackEach(in, func(backLink byte) {
		if backLink == longBackLink {
			in.take(4)
		}
		switch first := in.byte(); {
		case first <= length32:
			into.extend(in.appendBytes(into.data, in.lengthFrom(first)))
		case first == 0xFE:
			into.addInt(in.signed(1))
		case first == 0xF0:
			into.addInt(in.signed(3))
		case first == 0xC0, first == 0xD0, first == 0xE0:
			into.addInt(in.signed(2 << (first>>4 - 0xC)))
		case first > 0xF0 && first < 0xFE:
			into.addInt(int64(first - 0xF1))
		default:
			in.fail("a ziplist element has an unknown encoding")
		}
	})
	in.require(size == uint64(len(in.buffer)) && (want == count || want == countUnknown), flawHeader)
}

// unpackZipmap reads the hashes of Redis 2.4 and before.
func unpackZipmap(in *input, into *texts) {
	const longLength = 0xFE
	length := func(first byte) uint64 {
		if first == longLength {
			return in.little(4)
		}
		return uint64(first)
	}
	in.take(1) // a count that stops at 254
	unpackEach(in, func(first byte) {
		into.extend(in.appendBytes(into.data, length(first)))
		size, padding := length(in.byte()), in.byte()
		into.extend(in.appendBytes(into.data, size))
		in.take(int(padding))
	})
}

func unpackIntset(in *input, into *texts) {
	width, count := in.little(4), in.little(4)
	in.require((width == 2 || width == 4 || width == 8) && 8+width*count == uint64(len(in.buffer)), flawHeader)
	for in.err == nil && !in.exhausted() {
		into.addInt(in.signed(int(width)))
	}
}
