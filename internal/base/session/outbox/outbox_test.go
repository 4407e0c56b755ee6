package outbox

import (
	"bytes"
	"io"
	"net"
	"testing"
	"testing/synctest"
	"time"

	"github.com/holdfast-kv/holdfast/internal/base/config"
	"github.com/holdfast-kv/holdfast/internal/base/tcpconn"
)

type owner struct {
	limit      config.OutputLimit
	overflowed bool
}

func (o *owner) OutputLimit() config.OutputLimit { return o.limit }

func (o *owner) OutputFailed(overflow bool) { o.overflowed = overflow }

// pipe has no buffer and, like TLS, no direct writes.
func pipe(t *testing.T) (near, far net.Conn) {
	near, far = net.Pipe()
	t.Cleanup(func() { far.Close() })
	return near, far
}

func socket(t *testing.T) (near, far net.Conn) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer listener.Close()
	if far, err = net.Dial("tcp", listener.Addr().String()); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { far.Close() })
	if near, err = listener.Accept(); err != nil {
		t.Fatal(err)
	}
	return tcpconn.Wrap(near), far
}

func TestOrderHoldsWhileTheClientIsNotReading(t *testing.T) {
	for name, connect := range map[string]func(*testing.T) (net.Conn, net.Conn){"pipe": pipe, "socket": socket} {
		t.Run(name, func(t *testing.T) {
			near, far := connect(t)
			o, large := New(near, new(owner)), bytes.Repeat([]byte("0123456"), 1<<20)
			o.Hold()
			o.Push([]byte("held "))
			o.Send(large)
			o.Push([]byte("pushed "))
			o.Send([]byte("sent"))
			go func() {
				o.Drain()
				near.Close()
			}()
			got, err := io.ReadAll(far)
			if want := append(large, "held pushed sent"...); err != nil || !bytes.Equal(got, want) {
				t.Errorf("got %d bytes, want %d in order: %v", len(got), len(want), err)
			}
			if unsent := o.Unsent(); unsent != 0 {
				t.Errorf("%d bytes count as unsent", unsent)
			}
		})
	}
}

func TestHardLimit(t *testing.T) {
	near, _ := pipe(t)
	client := &owner{limit: config.OutputLimit{Hard: 10}}
	o := New(near, client)
	o.Send(make([]byte, 6))
	if o.Push(make([]byte, 4)); client.overflowed {
		t.Fatal("overflowed at the limit")
	}
	if o.Push(make([]byte, 1)); !client.overflowed || o.Unsent() != 0 {
		t.Errorf("a byte over: overflowed %v, holding %d bytes", client.overflowed, o.Unsent())
	}
}

func TestSoftLimitCountsUnbrokenTime(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		near, far := pipe(t)
		client := &owner{limit: config.OutputLimit{Soft: 10, SoftFor: time.Minute}}
		o := New(near, client)
		after := func(d time.Duration) bool {
			time.Sleep(d)
			o.CheckLimit()
			return client.overflowed
		}
		o.Push(make([]byte, 11))
		if after(time.Minute) {
			t.Fatal("overflowed at the limit")
		}
		if _, err := io.ReadFull(far, make([]byte, 11)); err != nil {
			t.Fatal(err)
		}
		synctest.Wait()
		o.Push(make([]byte, 11))
		if after(time.Minute) {
			t.Fatal("catching up did not restart the clock")
		}
		if !after(time.Second) {
			t.Error("no overflow")
		}
	})
}
