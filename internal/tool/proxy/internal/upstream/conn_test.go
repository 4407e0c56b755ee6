package upstream

import (
	"errors"
	"io"
	"net"
	"slices"
	"strings"
	"testing"

	"github.com/holdfast-kv/holdfast/internal/testkit/expect"
)

// receiving returns a connection on which a stream arrives in pieces of the given size.
func receiving(t *testing.T, stream string, piece int) *Conn {
	ours, theirs := net.Pipe()
	t.Cleanup(func() { ours.Close() })
	go func() {
		defer theirs.Close()
		for bytes := range slices.Chunk([]byte(stream), piece) {
			if _, err := theirs.Write(bytes); err != nil {
				return
			}
		}
	}()
	return New(ours)
}

func TestValuesArriveWholeHoweverTheyAreCut(t *testing.T) {
	values := []string{
		"+OK\r\n", "-ERR no\r\n", ":-1\r\n", "$-1\r\n", "*-1\r\n", "*0\r\n", "$0\r\n\r\n", "$7\r\n*1\r\n+\r\n\r\n",
		"_\r\n", "#t\r\n", ",1.5\r\n", "(12\r\n", "=5\r\ntxt:a\r\n", "!2\r\nno\r\n",
		"*2\r\n%1\r\n+k\r\n~1\r\n:1\r\n$1\r\nx\r\n", ">2\r\n+a\r\n_\r\n", "|1\r\n+k\r\n+v\r\n:7\r\n",
		"$70000\r\n" + strings.Repeat("x", 70000) + "\r\n", "+last\r\n",
	}
	for _, piece := range []int{1, 2, 7, 1 << 20} {
		conn := receiving(t, strings.Join(values, "")+"$5\r\ncut", piece)
		for _, want := range values {
			got, err := conn.Receive(nil)
			expect.NoError(t, err)
			expect.Equal(t, "the value", string(got), want)
		}
		if got, err := conn.Receive(nil); got != nil || !errors.Is(err, io.EOF) {
			t.Errorf("half a value gave %q, %v", got, err)
		}
	}
}

func TestOtherProtocolsAreRefused(t *testing.T) {
	for _, stream := range []string{"HTTP/1.1 400 Bad Request\r\n", "\r\n", "$-2\r\n", "*99999999999\r\n", "?1\r\n"} {
		if _, err := receiving(t, stream, 100).Receive(nil); !errors.Is(err, errNotRESP) {
			t.Errorf("%q gave %v", stream, err)
		}
	}
}

func TestFieldsAreFoundInMapsAndFlatArrays(t *testing.T) {
	const pairs = "$4\r\nname\r\n$2\r\nid\r\n$2\r\nid\r\n:7\r\n"
	for _, v := range []Value{Value("%2\r\n" + pairs), Value("*4\r\n" + pairs)} {
		expect.Equal(t, "id", v.Field("id").Int(), 7)
		expect.Equal(t, "a missing field", string(v.Field("other").Text()), "")
	}
	expect.Equal(t, "a field of an error", len(Value("-id\r\n").Field("id")), 0)
}
