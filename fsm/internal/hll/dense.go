package hll

const (
	registerBits = 6
	registerMask = 1<<registerBits - 1
	denseBytes   = registerCount * registerBits / 8
)

// dense is the body of a dense sketch. Every three bytes hold four registers.
type dense []byte

// group returns the three bytes that hold a register, their value, and the
// register's place in that value.
func (d dense) group(index uint) (bytes []byte, value uint32, shift uint) {
	bytes = d[index/4*3:][:3]
	return bytes, uint32(bytes[0]) | uint32(bytes[1])<<8 | uint32(bytes[2])<<16, index % 4 * registerBits
}

func (d dense) get(index int) uint8 {
	_, value, shift := d.group(uint(index))
	return uint8(value >> shift & registerMask)
}

// raise lifts a register to at least rank.
func (d dense) raise(index int, rank uint8) {
	if d.get(index) < rank {
		bytes, value, shift := d.group(uint(index))
		value = value&^(registerMask<<shift) | uint32(rank)<<shift
		bytes[0], bytes[1], bytes[2] = byte(value), byte(value>>8), byte(value>>16)
	}
}

// mergeInto lifts each of the registers to at least this sketch's.
func (d dense) mergeInto(registers *[registerCount]uint8) {
	for first := uint(0); first < registerCount; first += 4 {
		_, value, _ := d.group(first)
		for i := first; i < first+4; i++ {
			registers[i] = max(registers[i], uint8(value&registerMask))
			value >>= registerBits
		}
	}
}
