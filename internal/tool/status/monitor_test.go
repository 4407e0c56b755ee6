package status

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"strconv"
	"sync"
	"testing"
	"time"

	"github.com/holdfast-kv/holdfast/cluster"
	"github.com/holdfast-kv/holdfast/fsm"
	"github.com/holdfast-kv/holdfast/internal/base/config"
	"github.com/holdfast-kv/holdfast/internal/base/effect"
	"github.com/holdfast-kv/holdfast/internal/base/traffic"
	"github.com/holdfast-kv/holdfast/internal/base/vfs"
	"github.com/holdfast-kv/holdfast/internal/testkit/testbed"
	"github.com/holdfast-kv/holdfast/resp"
)

// brake is a sink that holds up writes as they apply, until it is released.
type brake struct {
	engage   func()
	released <-chan struct{}
}

func (b brake) Append(record *effect.Record) {
	if len(record.Commands) > 0 {
		b.engage()
		<-b.released
	}
}

// hangingDisk does not tell its free space while a test holds hung.
type hangingDisk struct {
	vfs.OS
	hung sync.Mutex
}

func (d *hangingDisk) FreeSpace(dir string) (int64, error) {
	d.hung.Lock()
	defer d.hung.Unlock()
	return d.OS.FreeSpace(dir)
}

func TestANodeIsNotReadyWhileItLoadsCatchesUpOrIsStuck(t *testing.T) {
	settings, _, err := config.Load([]string{
		"--bind", testbed.RandomHost(), "--peer-port", strconv.Itoa(testbed.PeerPort), "--dir", t.TempDir(),
		"--election-timeout", "20ms", "--request-timeout", testbed.Patience.String(),
	}, nil)
	if err != nil {
		t.Fatal(err)
	}
	engaged, engage := context.WithCancel(testbed.Context(t))
	defer engage()
	released, release := context.WithCancel(t.Context())
	defer release()
	disk := &hangingDisk{}
	node, err := cluster.Open(cluster.Options{
		Config: settings, FS: disk, Logger: slog.New(slog.DiscardHandler), Sinks: []effect.Sink{brake{engage, released.Done()}},
	})
	if err != nil {
		t.Fatal(err)
	}
	monitor := NewMonitor(t.Context(), Sources{Config: settings, Node: node, Clients: func() traffic.Stats { return traffic.Stats{} }})
	monitor.patience = 50 * time.Millisecond
	probe := func(path string, code int, text Health) error {
		response := httptest.NewRecorder()
		routes(monitor).ServeHTTP(response, httptest.NewRequest(http.MethodGet, path, nil))
		if response.Code != code || response.Body.String() != string(text)+"\n" {
			return fmt.Errorf("%s gives %d %q, want %d %q", path, response.Code, response.Body, code, text)
		}
		return nil
	}
	await := func(code int, health Health) {
		t.Helper()
		err := testbed.Until(testbed.Context(t), func() error { return probe("/readyz", code, health) })
		if err := errors.Join(err, probe("/healthz", http.StatusOK, "ok")); err != nil {
			t.Fatal(err)
		}
	}

	await(http.StatusServiceUnavailable, Loading)
	var running sync.WaitGroup
	t.Cleanup(running.Wait)
	running.Go(func() {
		if err := node.Run(t.Context()); err != nil {
			t.Error(err)
		}
	})
	await(http.StatusOK, Ready)

	node.Submit(&fsm.Request{Commands: resp.AppendCommand(nil, "SET", "k", "v")}, func(error) {})
	<-engaged.Done()
	await(http.StatusServiceUnavailable, CatchingUp)
	if report := monitor.Report(); report.Health != CatchingUp || report.Raft.State != "leader" {
		t.Errorf("while a write applies, the report is %+v", report)
	}
	func() {
		disk.hung.Lock()
		defer disk.hung.Unlock()
		await(http.StatusServiceUnavailable, Stuck)
	}()
	release()
	await(http.StatusOK, Ready)
}
