package rdb

import (
	"bytes"
	"fmt"
	"strconv"
)

// A version is that of a file or a payload. Valkey left Redis's numbering after 11 and
// went on from 80, with a signature of its own. The two now give the same bytes
// different meanings.
type version uint64

const (
	// firstChecksummed is the version from which a file ends in a checksum.
	firstChecksummed version = 5
	redis74          version = 12
	redis812         version = 17
	valkey9          version = 80

	newestRedis  = redis812
	newestValkey = valkey9 + 1
)

// A header is a signature, and the version in as many digits as fill it up.
const (
	headerSize      = 9
	signature       = "REDIS"
	valkeySignature = "VALKEY"
)

func (v version) isValkey() bool { return v >= valkey9 }

func (v version) isKnown() bool { return v <= newestRedis || v.isValkey() && v <= newestValkey }

// HasSignature reports whether a file that starts with these bytes is an RDB file.
func HasSignature(start []byte) bool {
	return bytes.HasPrefix(start, []byte(signature)) || bytes.HasPrefix(start, []byte(valkeySignature))
}

// VersionError reports a file of a later Redis or Valkey than this release knows.
type VersionError struct {
	Server          string
	Version, Newest int
}

func (e *VersionError) Error() string {
	return fmt.Sprintf("it is from a newer %s: it has RDB version %d, and this release of Holdfast reads up to %d",
		e.Server, e.Version, e.Newest)
}

func (in *input) header() version {
	header := in.take(headerSize)
	in.require(HasSignature(header), "not an RDB file")
	server, oldest, newest := "Redis", version(1), newestRedis
	digits, isValkey := bytes.CutPrefix(header, []byte(valkeySignature))
	if isValkey {
		server, oldest, newest = "Valkey", valkey9, newestValkey
	} else {
		digits = bytes.TrimPrefix(header, []byte(signature))
	}
	number, err := strconv.ParseUint(string(digits), 10, 16)
	v := version(number)
	if in.require(err == nil && v >= oldest, "the version is not valid"); in.err == nil && v > newest {
		in.err = &VersionError{server, int(v), int(newest)}
	}
	return v
}
