package persistence

import (
	"context"
	"log/slog"
	"net"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"

	"github.com/holdfast-kv/holdfast/cluster"
	"github.com/holdfast-kv/holdfast/internal/base/config"
	"github.com/holdfast-kv/holdfast/internal/base/vfs"
	"github.com/holdfast-kv/holdfast/internal/testkit/testbed"
	"github.com/holdfast-kv/holdfast/internal/testkit/vfstest"
	"github.com/holdfast-kv/holdfast/resp/server"
	"github.com/holdfast-kv/holdfast/test/internal/e2e"
)

// embedded is a node and its server in this process, on a disk that the test controls.
type embedded struct {
	testbed.Endpoint
	t            *testing.T
	dir, logPath string
	flags        []string
	disk         *disk
	// ended is closed when the node has stopped, by itself or through stop.
	ended chan struct{}
	stop  func()
}

func newEmbedded(t *testing.T, flags ...string) *embedded {
	root := t.TempDir()
	return &embedded{
		Endpoint: testbed.Endpoint{Host: testbed.RandomHost(), Port: testbed.ClientPort},
		t:        t, dir: filepath.Join(root, "data"), logPath: filepath.Join(root, "log"), flags: flags, disk: &disk{},
	}
}

func startEmbedded(t *testing.T, flags ...string) (*embedded, client) {
	e := newEmbedded(t, flags...)
	return e, e.start()
}

func (e *embedded) aofDir() string { return filepath.Join(e.dir, "appendonlydir") }

func (e *embedded) start() client {
	e.t.Helper()
	e2e.Check(e.t, e.launch())
	c := dial(e.t, e.Endpoint)
	e2e.Await(e.t, "the node serves", func() bool { return c.Call("DBSIZE").Err() == nil })
	return c
}

// launch starts the node without waiting for it to load.
func (e *embedded) launch() error {
	t := e.t
	settings, _, err := config.Load(append([]string{
		"--bind", e.Host, "--port", strconv.Itoa(e.Port), "--dir", e.dir, "--node-name", e.Host,
		"--election-timeout", "20ms", "--request-timeout", testbed.Patience.String(),
	}, e.flags...), nil)
	e2e.Check(t, err)
	output, err := os.OpenFile(e.logPath, os.O_WRONLY|os.O_APPEND|os.O_CREATE, 0o600)
	e2e.Check(t, err)
	t.Cleanup(func() {
		if output.Close(); t.Failed() {
			t.Log(testbed.Tail(e.logPath, 20))
		}
	})
	log := slog.New(slog.NewTextHandler(output, nil))
	e2e.Eventually(t, func() error { return portsAreFree(e.Host, e.Port, settings.Current().PeerPort) })
	node, err := cluster.Open(cluster.Options{Config: settings, Logger: log, FS: e.disk})
	if err != nil {
		return err
	}
	clients := server.New(server.Options{Config: settings, Machine: node.Machine(), Backend: node, Cluster: node, Logger: log})
	e2e.Check(t, clients.Listen())
	ctx, cancel := context.WithCancel(context.Background())
	ended := make(chan struct{})
	go func() {
		defer close(ended)
		log.Info("the node has ended", "error", node.Run(ctx))
		cancel()
		_ = clients.Shutdown(ctx) // cuts its clients off
	}()
	e.ended, e.stop = ended, func() { cancel(); <-ended }
	t.Cleanup(e.stop)
	return nil
}

// portsAreFree can fail just after a stop: a program that another test is starting
// holds copies of this process's sockets until it has been executed.
func portsAreFree(host string, ports ...int) error {
	syscall.ForkLock.RLock() // or these would be copied too
	defer syscall.ForkLock.RUnlock()
	for _, port := range ports {
		address := net.JoinHostPort(host, strconv.Itoa(port))
		tcp, err := net.Listen("tcp", address)
		if err != nil {
			return err
		}
		tcp.Close()
		udp, err := net.ListenPacket("udp", address)
		if err != nil {
			return err
		}
		udp.Close()
	}
	return nil
}

// disk is the real one, with a hook before each operation. It skips fsync, which makes
// no difference to a process that dies while the machine lives on.
type disk struct {
	vfs.OS
	hook atomic.Pointer[func(vfstest.Op) error]
	full atomic.Bool // has FreeSpace report none
}

func (d *disk) intercept(hook func(vfstest.Op) error) { d.hook.Store(&hook) }
func (d *disk) heal()                                 { d.hook.Store(nil) }

// hold makes the operations of a kind wait, on paths with a suffix, once skip of them
// have passed. It returns a function that waits for the first, and one that releases them.
func (d *disk) hold(t *testing.T, kind vfstest.Kind, suffix string, skip int64) (await, release func()) {
	var seen atomic.Int64
	released := make(chan struct{})
	d.intercept(func(op vfstest.Op) error {
		if op.Kind == kind && strings.HasSuffix(strings.TrimSuffix(op.Path, vfs.TempSuffix), suffix) && seen.Add(1) > skip {
			select {
			case <-released:
			case <-t.Context().Done():
			}
		}
		return nil
	})
	await = func() { e2e.Await(t, "the disk is held", func() bool { return seen.Load() > skip }) }
	return await, sync.OnceFunc(func() { close(released) })
}

// crashAt fails the nth of the changes that count from now, and every operation after
// it. The channel is closed at that point.
func (d *disk) crashAt(n int64, counts func(vfstest.Op) bool) <-chan struct{} {
	var seen atomic.Int64
	crashed := make(chan struct{})
	d.intercept(func(op vfstest.Op) error {
		if op.Changes() && counts(op) && seen.Add(1) == n {
			close(crashed)
		}
		if seen.Load() >= n {
			return vfstest.ErrCrashed
		}
		return nil
	})
	return crashed
}

func isClosed(signal <-chan struct{}) bool {
	select {
	case <-signal:
		return true
	default:
		return false
	}
}

func (d *disk) do(kind vfstest.Kind, path string, run func() error) error {
	if hook := d.hook.Load(); hook != nil {
		if err := (*hook)(vfstest.Op{Kind: kind, Path: path}); err != nil {
			return err
		}
	}
	return run()
}

func (d *disk) open(kind vfstest.Kind, path string, open func(string) (vfs.File, error)) (file vfs.File, err error) {
	err = d.do(kind, path, func() error {
		opened, err := open(path)
		if err == nil {
			file = hookedFile{opened, d, path}
		}
		return err
	})
	return file, err
}

func (d *disk) Open(path string) (vfs.File, error) { return d.open(vfstest.Open, path, d.OS.Open) }
func (d *disk) Create(path string) (vfs.File, error) {
	return d.open(vfstest.Create, path, d.OS.Create)
}

func (d *disk) OpenWritable(path string) (vfs.File, error) {
	return d.open(vfstest.Open, path, d.OS.OpenWritable)
}

func (d *disk) Rename(from, to string) error {
	return d.do(vfstest.Rename, to, func() error { return d.OS.Rename(from, to) })
}

func (d *disk) Remove(path string) error {
	return d.do(vfstest.Remove, path, func() error { return d.OS.Remove(path) })
}

func (d *disk) MkdirAll(dir string) error {
	return d.do(vfstest.Mkdir, dir, func() error { return os.MkdirAll(dir, 0o700) })
}

func (d *disk) SyncDir(dir string) error { return d.do(vfstest.SyncDir, dir, skip) }

func (d *disk) FreeSpace(dir string) (int64, error) {
	if d.full.Load() {
		return 0, nil
	}
	return d.OS.FreeSpace(dir)
}

func skip() error { return nil }

type hookedFile struct {
	vfs.File
	disk *disk
	path string
}

func (f hookedFile) Sync() error { return f.disk.do(vfstest.Sync, f.path, skip) }

func (f hookedFile) ReadAt(data []byte, offset int64) (int, error) {
	if err := f.disk.do(vfstest.Read, f.path, skip); err != nil {
		return 0, err
	}
	return f.File.ReadAt(data, offset)
}

func (f hookedFile) WriteAt(data []byte, offset int64) (int, error) {
	if err := f.disk.do(vfstest.Write, f.path, skip); err != nil {
		return 0, err
	}
	return f.File.WriteAt(data, offset)
}

func (f hookedFile) Truncate(size int64) error {
	return f.disk.do(vfstest.Truncate, f.path, func() error { return f.File.Truncate(size) })
}

func (f hookedFile) Allocate(size int64) error {
	return f.disk.do(vfstest.Allocate, f.path, func() error { return f.File.Allocate(size) })
}
