package resp

import (
	"strconv"

	"github.com/tidwall/redcon"
)

// AppendCommand appends args as a RESP array of bulk strings: a frame.
func AppendCommand[Text string | []byte](dst []byte, args ...Text) []byte {
	dst = redcon.AppendArray(dst, len(args))
	for _, arg := range args {
		dst = strconv.AppendInt(append(dst, '$'), int64(len(arg)), 10)
		dst = append(append(append(dst, '\r', '\n'), arg...), '\r', '\n')
	}
	return dst
}

// NextCommand splits the first frame off frames, reusing the storage of args.
// The arguments alias frames. It returns no arguments when frames is empty.
//
// Frames must come from AppendCommand or have passed the framer: lengths are trusted.
func NextCommand(frames []byte, args [][]byte) (command [][]byte, rest []byte) {
	complete, args, _, rest, err := redcon.ReadNextCommand(frames, args[:0])
	if !complete || err != nil {
		return args[:0], nil
	}
	return args, rest
}
