package resp

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"testing"
	"testing/iotest"
)

var roomy = Limits{Bytes: 128 << 20, ArgumentBytes: 100_000_000, Arguments: 1 << 20}

// frameAll returns each request that r yields, quoted, then any protocol error.
func frameAll(t testing.TB, f *Framer, r io.Reader, limits Limits) (requests []string) {
	for {
		frame, args, err := f.Next(limits)
		var problem protocolError
		switch {
		case errors.As(err, &problem):
			return append(requests, string(problem))
		case len(args) > 0:
			if want := AppendCommand(nil, args...); !bytes.Equal(frame, want) {
				t.Fatalf("frame %q is not the canonical %q", frame, want)
			}
			requests = append(requests, fmt.Sprintf("%q", args))
		default:
			if n, _ := f.Fill(r); n == 0 {
				return requests
			}
		}
	}
}

func TestFramer(t *testing.T) {
	stranger := roomy
	stranger.Unauthenticated = true
	tight := Limits{Bytes: len("*2\r\n$1\r\na\r\n$2\r\nbc\r\n"), ArgumentBytes: 9, Arguments: 2}
	longest := strings.Repeat("a", maxLineBytes-1)
	tests := []struct {
		name, input string
		limits      Limits
		want        []string
	}{
		{"pipeline", "*1\r\n$1\r\na\r\n*2\r\n$0\r\n\r\n$2\r\n\r\n\r\n*1\r\n$5\r\nab", roomy, []string{`["a"]`, `["" "\r\n"]`}},
		{"empty requests", "*0\r\n*-10\r\n\r\n \n*1\r\n$1\r\na\r\n", roomy, []string{`["a"]`}},
		{"inline", "set  a\tb\r\nget a\n", roomy, []string{`["set" "a" "b"]`, `["get" "a"]`}},
		{"double quotes", `a"b c" "\x41\xZ\n\"" ""` + "\n", roomy, []string{`["ab c" "AxZ\n\"" ""]`}},
		{"single quotes", `'it\'s \n'` + "\n", roomy, []string{`["it's \\n"]`}},
		{"open quote", "a \"b\nping\n", roomy, []string{"unbalanced quotes in request"}},
		{"quote closed in mid-word", "a 'b'c\n", roomy, []string{"unbalanced quotes in request"}},
		{"count is not a number", "ping\n*x\r\n", roomy, []string{`["ping"]`, "invalid multibulk length"}},
		{"huge count", "*3000000000\r\n", roomy, []string{"invalid multibulk length"}},
		{"not a bulk", "*1\r\nfoo\r\n", roomy, []string{"expected '$', got 'f'"}},
		{"negative length", "*1\r\n$-2\r\n", roomy, []string{"invalid bulk length"}},
		{"huge length", "*1\r\n$9223372036854775807\r\nx\r\n", roomy, []string{"invalid bulk length"}},
		{"argument too long", "*1\r\n$100000001\r\n", roomy, []string{"invalid bulk length"}},
		{"wrong length", "*1\r\n$1\r\nab\r\n", roomy, []string{"invalid CRLF in request"}},
		{"longest line", longest + "\n", roomy, []string{`["` + longest + `"]`}},
		{"line too long", longest + "a\n", roomy, []string{"too big inline request"}},
		{"count too long", "*" + longest, roomy, []string{"too big mbulk count string"}},
		{"length too long", "*1\r\n$" + longest, roomy, []string{"too big bulk count string"}},
		{"at the limits", "*2\r\n$1\r\na\r\n$2\r\nbc\r\na bc\n", tight, []string{`["a" "bc"]`, `["a" "bc"]`}},
		{"a byte over", "*2\r\n$1\r\na\r\n$3\r\n", tight, []string{"invalid bulk length"}},
		{"a byte over, inline", "a bcd\n", tight, []string{"too big inline request"}},
		{"an argument over", "*3\r\n", tight, []string{"invalid multibulk length"}},
		{"stranger at the limits", "*10\r\n$16384\r\n", stranger, nil},
		{"stranger's count", "*11\r\n", stranger, []string{"unauthenticated multibulk length"}},
		{"stranger's length", "*1\r\n$16385\r\n", stranger, []string{"unauthenticated bulk length"}},
	}
	for _, test := range tests {
		t.Run(test.name, func(t *testing.T) {
			for _, r := range []io.Reader{strings.NewReader(test.input), iotest.OneByteReader(strings.NewReader(test.input))} {
				if got := frameAll(t, new(Framer), r, test.limits); !slices.Equal(got, test.want) {
					t.Errorf("through %T: got %.80q, want %.80q", r, got, test.want)
				}
			}
		})
	}
}

func TestDeclaredLengthsReserveNothing(t *testing.T) {
	var f Framer
	frameAll(t, &f, strings.NewReader("*1000000\r\n$100000000\r\nabc"), roomy)
	if f.Capacity() != initialBytes || cap(f.args) != 0 {
		t.Errorf("reserved %d bytes and %d arguments", f.Capacity(), cap(f.args))
	}
}

func TestBuffersShrinkAfterALargeRequest(t *testing.T) {
	var f Framer
	args := slices.Repeat([]string{strings.Repeat("x", 100)}, 20_000)
	if got := frameAll(t, &f, bytes.NewReader(AppendCommand(nil, args...)), roomy); len(got) != 1 {
		t.Fatalf("got %d requests, want 1", len(got))
	}
	if f.Capacity() > keptBytes || cap(f.args) > keptArguments {
		t.Errorf("kept %d bytes and %d arguments", f.Capacity(), cap(f.args))
	}
}

func TestFramingAllocatesNothing(t *testing.T) {
	var f Framer
	input := AppendCommand(nil, "SET", "key", "value")
	r := bytes.NewReader(nil)
	allocations := testing.AllocsPerRun(100, func() {
		r.Reset(input)
		_, _ = f.Fill(r)
		if _, args, _ := f.Next(roomy); len(args) != 3 {
			t.Fatalf("got %q", args)
		}
	})
	if allocations > 0 {
		t.Errorf("%v allocations per request", allocations)
	}
}

// FuzzFramer checks that frames are canonical and do not depend on how the bytes arrive.
func FuzzFramer(f *testing.F) {
	f.Add([]byte("*2\r\n$3\r\nGET\r\n$1\r\nk\r\n*0\r\nset 'a' \"\\x00\"\r\n"), false)
	f.Add([]byte("*1\r\n$9223372036854775807\r\nx\r\n"), true)
	f.Fuzz(func(t *testing.T, input []byte, unauthenticated bool) {
		limits := Limits{Bytes: 256, ArgumentBytes: 128, Arguments: 16, Unauthenticated: unauthenticated}
		whole := frameAll(t, new(Framer), bytes.NewReader(input), limits)
		trickled := frameAll(t, new(Framer), iotest.OneByteReader(bytes.NewReader(input)), limits)
		if !slices.Equal(whole, trickled) {
			t.Errorf("at once %q, byte by byte %q", whole, trickled)
		}
	})
}
