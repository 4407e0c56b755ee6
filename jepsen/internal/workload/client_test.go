package workload

import (
	"context"
	"net"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/tidwall/redcon"

	"github.com/holdfast-kv/holdfast/internal/testkit/testbed"
	"github.com/holdfast-kv/holdfast/jepsen/internal/history"
)

func connect(t *testing.T, options ClientOptions) *Client {
	c := NewClient(options)
	t.Cleanup(c.Close)
	if err := c.Connect(testbed.Context(t)); err != nil {
		t.Fatal(err)
	}
	return c
}

// One Redis server is linearizable, so any complaint here is the harness's own fault.
func TestWorkloadsPassOnRedis(t *testing.T) {
	const clients, steps = 8, 60
	for _, name := range slices.DeleteFunc(Names(), func(name string) bool { return name == Scripts }) {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			ctx, recorder, server := testbed.Context(t), history.NewRecorder(), testbed.RedisForTest(t, t.TempDir())
			w, _ := New(name)
			last := connect(t, ClientOptions{ID: clients, Endpoint: server.Endpoint, Recorder: recorder, Final: true})
			if err := w.Setup(ctx, last); err != nil {
				t.Fatal(err)
			}
			var working sync.WaitGroup
			for id := range clients {
				c := connect(t, ClientOptions{ID: id, Endpoint: server.Endpoint, Recorder: recorder})
				working.Go(func() {
					for range steps {
						w.Step(ctx, c)
					}
				})
			}
			working.Wait()
			if err := w.Finish(ctx, last); err != nil {
				t.Fatal(err)
			}

			ops, _ := recorder.History()
			if f := w.Check(ctx, ops); f.Count > 0 || f.Unjudged != "" {
				t.Errorf("found %+v", f.Anomalies)
			}
			for _, kind := range w.Kinds() {
				if len(succeeded(ops, kind)) == 0 {
					t.Errorf("no %s succeeded", kind)
				}
			}
			if at := slices.IndexFunc(ops, func(op history.Op) bool { return op.Outcome == history.Unexpected }); at >= 0 {
				t.Errorf("unexpected: %v", ops[at])
			}
		})
	}
}

// Left to its defaults, go-redis sends a command again after each of these.
func TestClientNeverSendsAWriteTwice(t *testing.T) {
	for answer, want := range map[string]history.Outcome{"CLUSTERDOWN no": history.Failed, "LOADING": history.Failed, "": history.Unknown} {
		listener, err := net.Listen("tcp", "127.0.0.1:0")
		if err != nil {
			t.Fatal(err)
		}
		defer listener.Close()
		var writes atomic.Int64
		go func() {
			_ = redcon.Serve(listener, func(conn redcon.Conn, command redcon.Command) {
				switch name := strings.ToUpper(string(command.Args[0])); {
				case name == "PING":
					conn.WriteString("PONG")
				case name != "INCR":
					conn.WriteError("ERR unknown command")
				case writes.Add(1) > 0 && answer == "":
					conn.Close()
				default:
					conn.WriteError(answer + " thanks")
				}
			}, nil, nil)
		}()

		recorder := history.NewRecorder()
		c := connect(t, ClientOptions{Endpoint: testbed.Endpoint{Host: "127.0.0.1", Port: listener.Addr().(*net.TCPAddr).Port}, Recorder: recorder})
		ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
		defer cancel()
		_, _ = c.do(kindIncrement, "k", nil, func() ([]int64, error) { return integer(c.conn.Incr(ctx, "k").Result()) })
		if ops, _ := recorder.History(); writes.Load() != 1 || ops[0].Outcome != want {
			t.Errorf("after %q the server got %d writes and the history has %v, want one that is %s", answer, writes.Load(), ops, want)
		}
	}
}
