package transport

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"errors"
	"io"
	"math/rand/v2"
	"runtime"
	"sync"
	"testing"
)

func noise(size int) []byte {
	data := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{}).Read(data)
	return data
}

func TestFramesRoundTrip(t *testing.T) {
	for _, secret := range []string{"", "secret"} {
		a, _ := pair(t, Options{Secret: secret}, Options{Secret: secret})
		s, err := a.Dial(t.Context(), "b", echo)
		must(t, err)
		for _, size := range []int{0, 1, readBufferSize, readBufferSize + 1, maxWriteBuffer, maxWriteBuffer + 1, 3} {
			want := noise(size)
			must(t, s.Send(want[:size/3], nil, want[size/3:]))
			if got, err := s.Receive(); err != nil || !bytes.Equal(got, want) {
				t.Fatalf("sent %d bytes, received %d, %v", size, len(got), err)
			}
		}
	}
}

func TestConcurrentSendsDoNotInterleave(t *testing.T) {
	a, _ := pair(t, Options{}, Options{})
	s, err := a.Dial(t.Context(), "b", echo)
	must(t, err)
	const senders, half = 8, maxWriteBuffer / 8
	var sending sync.WaitGroup
	defer sending.Wait()
	defer s.Close()
	for i := 1; i <= senders; i++ {
		part := bytes.Repeat([]byte{byte(i)}, i*half)
		sending.Go(func() { _ = s.Send(part, part) })
	}
	for range senders {
		frame, err := s.Receive()
		must(t, err)
		if !bytes.Equal(frame, bytes.Repeat(frame[:1], 2*half*int(frame[0]))) {
			t.Fatal("frames are mixed")
		}
	}
}

func TestFrameLimit(t *testing.T) {
	a, b := pair(t, Options{}, Options{})
	b.Handle(echo, func(s *Stream) { _, _ = io.Copy(io.Discard, s.link) })
	s, err := a.Dial(t.Context(), "b", echo)
	must(t, err)
	var parts [][]byte
	for mebibyte := make([]byte, 1<<20); len(parts) < MaxFrame>>20; {
		parts = append(parts, mebibyte)
	}
	if err := s.Send(append(parts, []byte{0})...); !errors.Is(err, ErrFrameTooLarge) {
		t.Errorf("one byte too many: %v", err)
	}
	must(t, s.Send(parts...))
}

func TestDeclaredLengthReservesNoMemory(t *testing.T) {
	for size, want := range map[uint32]error{MaxFrame: io.ErrUnexpectedEOF, MaxFrame + 1: ErrFrameTooLarge} {
		input := append(binary.BigEndian.AppendUint32(nil, size), make([]byte, readBufferSize+1)...)
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		_, err := readFrame(bufio.NewReaderSize(bytes.NewReader(input), readBufferSize))
		runtime.ReadMemStats(&after)
		if allocated := after.TotalAlloc - before.TotalAlloc; !errors.Is(err, want) || allocated > MaxFrame/20 {
			t.Errorf("length %d: %v after allocating %d bytes, want %v", size, err, allocated, want)
		}
	}
}
