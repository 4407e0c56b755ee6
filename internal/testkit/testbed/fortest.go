package testbed

import (
	"context"
	"os"
	"testing"
)

// logLinesShown is how much of each log a failed test prints.
const logLinesShown = 60

// Context returns a context that ends with the test, or after Patience.
func Context(t testing.TB) context.Context {
	ctx, cancel := context.WithTimeout(t.Context(), Patience)
	t.Cleanup(cancel)
	return ctx
}

// BuildForTest is Build without tags.
func BuildForTest(t testing.TB) string {
	t.Helper()
	binary, err := Build(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	return binary
}

// NewForTest is NewCluster for a test. It builds the program unless
// options.Binary is set, and closes the cluster when the test ends. A node that
// exits by itself fails the test. A failed test prints the ends of the logs;
// "go test -artifacts" keeps the whole directory.
func NewForTest(t testing.TB, options Options) *Cluster {
	t.Helper()
	if options.Binary == "" {
		options.Binary = BuildForTest(t)
	}
	if options.Dir == "" {
		dir, err := os.MkdirTemp(t.ArtifactDir(), "cluster")
		if err != nil {
			t.Fatal(err)
		}
		options.Dir = dir
	}
	c, err := NewCluster(options)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		c.Close()
		for _, n := range c.Nodes() {
			report(t, n.Server)
		}
		for _, p := range c.Proxies() {
			report(t, p)
		}
	})
	return c
}

// StartForTest is NewForTest followed by Start.
func StartForTest(t testing.TB, options Options) *Cluster {
	t.Helper()
	c := NewForTest(t, options)
	if err := c.Start(Context(t)); err != nil {
		t.Fatal(err)
	}
	return c
}

// RedisForTest is StartRedis for a test, which kills the server when it ends.
func RedisForTest(t testing.TB, dir string, flags ...string) *Server {
	t.Helper()
	s, err := StartRedis(Context(t), dir, flags...)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		s.Kill()
		report(t, s)
	})
	return s
}

func report(t testing.TB, s *Server) {
	if err := s.Crashes(); err != nil {
		t.Error(err)
	}
	if t.Failed() {
		t.Logf("log of %s (%s):\n%s", s.Name, s.Addr(), Tail(s.LogPath, logLinesShown))
	}
}
