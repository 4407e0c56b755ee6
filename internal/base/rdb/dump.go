package rdb

import (
	"encoding/binary"
	"errors"
	"math"

	"github.com/holdfast-kv/holdfast/internal/base/dataset"
)

// A payload is a body, the version in two bytes, and the checksum of both.
const footerSize = 2 + checksumSize

// ErrPayload reports a payload that is too new, or whose checksum is wrong.
var ErrPayload = errors.New("DUMP payload version or checksum are wrong")

// AppendDump appends the payload of DUMP for a value.
func AppendDump(dst []byte, value dataset.Value) ([]byte, error) {
	kind, version := typeOf(value), uint16(writeVersion)
	if kind == typeTimedHash {
		version = timedVersion
	}
	e := encoder{buffer: append(dst, kind)}
	e.value(value)
	return appendFooter(e.buffer, len(dst), version), e.err
}

// ParseDump reads the payload of RESTORE. The value does not alias it. The error is
// ErrPayload, a *CorruptError or an *UnsupportedError.
func ParseDump(payload []byte) (dataset.Value, error) { return ParseDumpWithin(payload, math.MaxInt64) }

// ErrTooLarge reports a payload that expands beyond its limit.
var ErrTooLarge = errors.New("the DUMP payload expands beyond the limit")

// ParseDumpWithin is ParseDump that gives up with ErrTooLarge before the value, in this
// form or any other that spells it out, takes more than about limit bytes.
func ParseDumpWithin(payload []byte, limit int64) (dataset.Value, error) {
	body, err := openPayload(payload)
	if err != nil {
		return nil, err
	}
	body.room = new(uint64(max(limit, 0)))
	d := decoder{input: body, version: versionOf(payload), strict: true}
	value := d.value(d.byte())
	d.require(value != nil, "a collection is empty")
	if d.err != nil {
		return nil, d.err
	}
	return value, nil
}

// AppendLibraries appends the payload of FUNCTION DUMP.
func AppendLibraries(dst []byte, sources [][]byte) []byte {
	e := encoder{buffer: dst}
	for _, source := range sources {
		e.byte(opLibrary)
		e.string(source)
	}
	return appendFooter(e.buffer, len(dst), writeVersion)
}

// ParseLibraries reads the payload of FUNCTION RESTORE. The error is ErrPayload or a
// *CorruptError.
func ParseLibraries(payload []byte) (sources [][]byte, err error) {
	body, err := openPayload(payload)
	if err != nil {
		return nil, err
	}
	for !body.exhausted() && body.err == nil {
		body.require(body.byte() == opLibrary, "not a function library")
		sources = append(sources, body.appendString(nil))
	}
	if body.err != nil {
		return nil, body.err
	}
	return sources, nil
}

// appendFooter ends the payload that starts at dst[start].
func appendFooter(dst []byte, start int, version uint16) []byte {
	dst = binary.LittleEndian.AppendUint16(dst, version)
	var sum checksum
	_, _ = sum.Write(dst[start:])
	return binary.LittleEndian.AppendUint64(dst, uint64(sum))
}

// IsAfterRedis74 reports whether a payload has a later version than that of Redis 7.4,
// as those of Valkey 9 do too.
func IsAfterRedis74(payload []byte) bool {
	return len(payload) >= footerSize && versionOf(payload) > redis74
}

func versionOf(payload []byte) version {
	return version(binary.LittleEndian.Uint16(payload[len(payload)-footerSize:]))
}

func openPayload(payload []byte) (body *input, err error) {
	if len(payload) < footerSize || !versionOf(payload).isKnown() {
		return nil, ErrPayload
	}
	footer := input{buffer: payload, next: len(payload) - checksumSize}
	if want := footer.checksum(); checksum(footer.little(checksumSize)) != want {
		return nil, ErrPayload
	}
	return &input{buffer: payload[:len(payload)-footerSize]}, nil
}
