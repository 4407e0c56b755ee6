package resp

import (
	"strconv"

	"github.com/holdfast-kv/holdfast/internal/base/bulk"
)

// AppendCommand appends args as a RESP array of bulk strings: a frame.
func AppendCommand[Text string | []byte](dst []byte, args ...Text) []byte {
	dst = appendHeader(dst, '*', int64(len(args)))
	for _, arg := range args {
		if len(dst)+len(arg) > bulk.PieceBytes {
			dst = bulk.Grow(dst, len(arg)+2*maxFraming) // the next frame's header too
		}
		dst = append(bulk.Append(appendHeader(dst, '$', int64(len(arg))), arg), '\r', '\n')
	}
	return dst
}

func appendHeader(dst []byte, mark byte, n int64) []byte {
	switch {
	case n < 0:
	case n < 10:
		return append(dst, mark, '0'+byte(n), '\r', '\n')
	case n < 100:
		return append(dst, mark, '0'+byte(n/10), '0'+byte(n%10), '\r', '\n')
	}
	return append(strconv.AppendInt(append(dst, mark), n, 10), '\r', '\n')
}

// NextCommand splits the first frame off frames, reusing the storage of args.
// The arguments alias frames. It returns no arguments when frames is empty or cut short.
//
// Frames must come from AppendCommand or have passed the framer: their syntax is not
// checked again, since every node reads every frame.
func NextCommand(frames []byte, args [][]byte) (command [][]byte, rest []byte) {
	args = args[:0]
	count, at := readHeader(frames, 0)
	for range count {
		size, start := readHeader(frames, at)
		if size < 0 || size > len(frames)-start-len("\r\n") {
			return args[:0], nil
		}
		args, at = append(args, frames[start:start+size:start+size]), start+size+len("\r\n")
	}
	return args, frames[min(at, len(frames)):]
}

// readHeader reads a line such as "$12\r\n", and returns where it ends.
func readHeader(frames []byte, at int) (n, end int) {
	for at++; at < len(frames) && frames[at] != '\r'; at++ {
		n = 10*n + int(frames[at]-'0')
	}
	return n, at + len("\r\n")
}
