package rdb

import (
	"fmt"
	"hash/crc64"
	"io"
)

const (
	writeVersion = 10
	// timedVersion is written in its place where a field has a deadline.
	timedVersion = 12
	checksumSize = 8
	// bufferSize is how many bytes are read or written at a time.
	bufferSize = 64 << 10
)

// The bytes that start anything in a file but a key.
const (
	opNoEviction   = 241
	opTemplate     = 242
	opKeyMetadata  = 243
	opSlotInfo     = 244
	opLibrary      = 245
	opEarlyLibrary = 246 // only release candidates of Redis 7.0 wrote it
	opModuleAux    = 247
	opIdle         = 248
	opFrequency    = 249
	opAux          = 250
	opResizeDB     = 251
	opDeadlineMs   = 252
	opDeadline     = 253
	opSelectDB     = 254
	opEOF          = 255

	opEnterpriseRAMUse = 107 // Redis Enterprise's hint for which keys to keep off flash
	opValkeyCommand    = 242
	opValkeySlotImport = 243
)

// The bytes that start a key, and say how its value is encoded.
const (
	typeString        = 0
	typeList          = 1
	typeSet           = 2
	typeZSetText      = 3
	typeHash          = 4
	typeZSet          = 5
	typeEarlyModule   = 6
	typeModule        = 7
	typeHashZipmap    = 9
	typeListZiplist   = 10
	typeSetIntset     = 11
	typeZSetZiplist   = 12
	typeHashZiplist   = 13
	typeListZiplists  = 14
	typeStream1       = 15
	typeHashListpack  = 16
	typeZSetListpack  = 17
	typeListListpacks = 18
	typeStream2       = 19 // adds the counters behind a group's lag
	typeSetListpack   = 20
	typeStream3       = 21 // adds each consumer's active time

	// Hashes whose fields have deadlines. Only release candidates of Redis 7.4 wrote the early ones.
	typeEarlyTimedHash         = 22
	typeEarlyTimedHashListpack = 23
	typeTimedHash              = 24
	typeTimedHashListpack      = 25

	// From Redis 8.6 on.
	typeStream4              = 26 // adds what tells a producer's repeats from new entries
	typeStream5              = 27 // adds pending entries that have no consumer
	typeArray                = 28
	typeTemplateListpack     = 29
	typeTemplateListpackByID = 30
	typeTemplate             = 31
	typeTemplateByID         = 32
	typeRoaringBitmap        = 33
	typeTimedSetListpack     = 34
	typeTimedSet             = 35
	typeRateLimiter          = 36

	// Valkey's types part from Redis's here.
	typeValkeyTimedHash = 22
	typeValkeyPathHash  = 23
)

// The first bytes of a length, where they are more than its top bits.
const (
	length14 = 0x40 // the top two bits only
	length32 = 0x80
	length64 = 0x81
	// These stand for a whole string.
	stringInt8  = 0xC0
	stringInt16 = 0xC1
	stringInt32 = 0xC2
	stringLZF   = 0xC3
)

// Aux is a named piece of information about a file. Redis skips names that it does not know.
type Aux struct {
	Name  string
	Value []byte
}

// CorruptError reports bytes that are not valid.
type CorruptError struct {
	// Offset is where the key or other item that holds them starts.
	Offset int64
	Reason string
}

func (e *CorruptError) Error() string {
	return fmt.Sprintf("invalid RDB data at offset %d: %s", e.Offset, e.Reason)
}

// UnsupportedError reports valid data that Holdfast cannot hold.
type UnsupportedError struct {
	// Key is nil if the data belongs to no key.
	Key     []byte
	Feature string
}

func (e *UnsupportedError) Error() string {
	if e.Key == nil {
		return fmt.Sprintf("the data set has %s, which Holdfast does not support", e.Feature)
	}
	return fmt.Sprintf("key %.200q has %s, which Holdfast does not support", e.Key, e.Feature)
}

// jones is the table of the polynomial that Redis's CRC-64 uses, bits reversed.
var jones = crc64.MakeTable(0x95AC9329AC4BC9B5)

// checksum is Redis's CRC-64, which unlike Go's inverts neither its start nor its result.
type checksum uint64

func (c *checksum) Write(p []byte) (int, error) {
	*c = checksum(^crc64.Update(^uint64(*c), jones, p))
	return len(p), nil
}

// Verify checks that a file of the given size ends in the checksum of the rest. It
// is several times as fast as Read, and stricter: Redis can leave the checksum out.
func Verify(r io.Reader, size int64) error {
	in := newInput(r)
	for left := size - checksumSize; left > 0 && in.err == nil; left -= bufferSize {
		in.take(int(min(left, bufferSize)))
	}
	if want := in.checksum(); checksum(in.little(checksumSize)) != want {
		in.fail(flawChecksum)
	}
	return in.err
}
