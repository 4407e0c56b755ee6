package resp

import (
	"bytes"
	"io"
	"math"

	"github.com/holdfast-kv/holdfast/internal/base/bulk"
)

// Limits bounds one request.
type Limits struct {
	// Bytes bounds the whole frame, headers included.
	Bytes int
	// ArgumentBytes bounds each argument of an array.
	ArgumentBytes int
	// Arguments bounds the number of arguments, the command's name included.
	Arguments int
	// Unauthenticated adds Redis's much tighter limits for a client that has
	// yet to log in: ten arguments of 16 KiB.
	Unauthenticated bool
}

const (
	unauthenticatedArguments = 10
	unauthenticatedBulkBytes = 16 << 10

	// maxLineBytes bounds an inline command or a header line, as in Redis.
	maxLineBytes = 64 << 10

	// The buffer starts small, so that an idle client costs little, and doubles
	// when a read fills it. What grew past keptBytes or keptArguments for one
	// large request is let go afterwards.
	initialBytes  = 1 << 10
	keptBytes     = 256 << 10
	keptArguments = 1 << 10
)

// A protocolError is what is wrong with the input, in the words that clients know.
type protocolError string

func (e protocolError) Error() string { return "ERR Protocol error: " + string(e) }

// Framer cuts a byte stream into checked frames. It resumes where it stopped, so
// its time is linear however the bytes arrive, and it takes memory only for bytes
// that have arrived, never for a declared length. The zero value is ready to use.
type Framer struct {
	buf   []byte
	start int // where the request in progress begins in buf

	// Progress through that request. Offsets count from start.
	checked  int // end of the last whole header or argument
	searched int // end of the search for the current line's end
	missing  int // arguments still to come; 0 before the array header
	bulkEnd  int // end of the current argument, once its header is checked

	args   [][]byte
	inline []byte // the frame made from an inline command
}

// Buffered returns the number of bytes read but not yet returned by Next.
func (f *Framer) Buffered() int { return len(f.buf) - f.start }

// Capacity returns the size in bytes of the read buffer.
func (f *Framer) Capacity() int { return cap(f.buf) }

// Fill reads from r once. It invalidates what Next returned.
func (f *Framer) Fill(r io.Reader) (int, error) {
	f.makeRoom()
	n, err := r.Read(f.buf[len(f.buf):cap(f.buf)])
	f.buf = f.buf[:len(f.buf)+n]
	return n, err
}

func (f *Framer) makeRoom() {
	rest := f.buf[f.start:]
	size := max(cap(f.buf), initialBytes)
	filled := len(f.buf) == size
	switch {
	case size > keptBytes && len(rest) < keptBytes/2:
		size = keptBytes
	case filled && (size < keptBytes || len(rest) > size/2):
		size *= 2
	}
	if size != cap(f.buf) || cap(f.args) > keptArguments {
		f.args = nil // or it would keep the old buffer alive
	}
	switch {
	case size != cap(f.buf):
		f.buf, f.start = bulk.Append(make([]byte, 0, size), rest), 0
	case len(rest) <= f.start || filled:
		f.buf, f.start = append(f.buf[:0], rest...), 0
	}
}

// Next returns the next request, both as a frame and split into arguments, or no
// arguments when it needs another Fill. Both are valid until the next call of
// either method. Empty requests are skipped. After an error the stream cannot be
// trusted, and its text is the reply to send before closing the connection.
func (f *Framer) Next(limits Limits) (frame []byte, args [][]byte, err error) {
	for len(frame) == 0 {
		input := f.buf[f.start:]
		if len(input) == 0 {
			return nil, nil, nil
		}
		var size int
		if input[0] == '*' {
			frame, size, err = f.array(input, limits)
		} else {
			frame, size, err = f.inlineCommand(input, limits)
		}
		if size == 0 || err != nil {
			return nil, nil, err
		}
		f.start += size
		f.checked, f.searched = 0, 0
	}
	f.args, _ = NextCommand(frame, f.args)
	return frame, f.args, nil
}

// array checks as much of a RESP array as has arrived. size is 0 until all has.
func (f *Framer) array(input []byte, limits Limits) (frame []byte, size int, err error) {
	if f.missing == 0 {
		line := f.line(input)
		if line == nil {
			return nil, 0, f.overlong("too big mbulk count string")
		}
		count, ok := headerNumber(line)
		switch {
		case !ok || count > math.MaxInt32:
			return nil, 0, protocolError("invalid multibulk length")
		case limits.Unauthenticated && count > unauthenticatedArguments:
			return nil, 0, protocolError("unauthenticated multibulk length")
		case count > int64(limits.Arguments):
			return nil, 0, protocolError("invalid multibulk length")
		case count <= 0:
			return nil, f.checked, nil
		}
		f.missing = int(count)
	}
	for ; f.missing > 0; f.missing-- {
		if f.bulkEnd == 0 {
			if err := f.bulkHeader(input, limits); err != nil {
				return nil, 0, err
			}
		}
		if f.bulkEnd == 0 || f.bulkEnd > len(input) {
			return nil, 0, nil
		}
		if input[f.bulkEnd-2] != '\r' || input[f.bulkEnd-1] != '\n' {
			return nil, 0, protocolError("invalid CRLF in request")
		}
		f.checked, f.searched, f.bulkEnd = f.bulkEnd, f.bulkEnd, 0
	}
	return input[:f.checked], f.checked, nil
}

// bulkHeader sets bulkEnd, if the next argument's header has arrived.
func (f *Framer) bulkHeader(input []byte, limits Limits) error {
	line := f.line(input)
	if line == nil {
		return f.overlong("too big bulk count string")
	}
	if line[0] != '$' {
		return protocolError("expected '$', got '" + string(line[:1]) + "'")
	}
	length, ok := headerNumber(line)
	switch {
	case !ok || length < 0 || length > int64(min(limits.ArgumentBytes, limits.Bytes-f.checked-len("\r\n"))):
		return protocolError("invalid bulk length")
	case limits.Unauthenticated && length > unauthenticatedBulkBytes:
		return protocolError("unauthenticated bulk length")
	}
	f.bulkEnd = f.checked + int(length) + len("\r\n")
	return nil
}

func (f *Framer) inlineCommand(input []byte, limits Limits) (frame []byte, size int, err error) {
	line := f.line(input)
	if line == nil {
		return nil, 0, f.overlong("too big inline request")
	}
	args, ok := SplitInline(line)
	switch {
	case !ok:
		return nil, 0, protocolError("unbalanced quotes in request")
	case len(args) == 0:
		return nil, len(line), nil
	}
	f.inline = AppendCommand(f.inline[:0], args...)
	if len(args) > limits.Arguments || len(f.inline) > limits.Bytes {
		return nil, 0, protocolError("too big inline request")
	}
	return f.inline, len(line), nil
}

// line consumes the next line, its ending included, or returns nil if the ending
// is not among the bytes that have arrived and that a line may span.
func (f *Framer) line(input []byte) []byte {
	input = input[:min(len(input), f.checked+maxLineBytes)]
	i := bytes.IndexByte(input[f.searched:], '\n')
	if i < 0 {
		f.searched = len(input)
		return nil
	}
	line := input[f.checked : f.searched+i+1]
	f.checked += len(line)
	f.searched = f.checked
	return line
}

// overlong returns problem if the line in progress can no longer end in time.
func (f *Framer) overlong(problem protocolError) error {
	if f.searched-f.checked >= maxLineBytes {
		return problem
	}
	return nil
}

// headerNumber reads the number in a line such as "$12\r\n".
func headerNumber(line []byte) (n int64, ok bool) {
	digits, ok := bytes.CutSuffix(line[1:], []byte("\r\n"))
	if !ok {
		return 0, false
	}
	return ParseInt(digits)
}
