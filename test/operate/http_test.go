package operate

import (
	"fmt"
	"io"
	"net"
	"net/http"
	"regexp"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/holdfast-kv/holdfast/internal/testkit/testbed"
	"github.com/holdfast-kv/holdfast/test/internal/e2e"
)

func TestMetricsCountWhatHappened(t *testing.T) {
	t.Parallel()
	n := start(t, 1, "--appendfsync", "always").Nodes()[0]
	for range 3 {
		e2e.Do(t, n, "SET", "private-key", "private-value", "EX", "1000")
	}
	if _, err := n.Do(testbed.Context(t), "LPOP", "private-key"); err == nil {
		t.Fatal("LPOP took a string")
	}
	e2e.Do(t, n, "BGREWRITEAOF")
	e2e.Eventually(t, func() error {
		return get(n, "/metrics").is(200,
			`holdfast_commands_total{command="set"} 3`+"\n",
			`holdfast_command_duration_seconds_bucket{command="set",le="+Inf"} 3`+"\n",
			`holdfast_commands_failed_total{command="lpop"} 1`+"\n",
			`holdfast_error_replies_total{code="WRONGTYPE"} 1`+"\n",
			`holdfast_keys{db="0"} 1`+"\n", `holdfast_keys_expiring{db="0"} 1`+"\n",
			"holdfast_aof_rewrites_total 1\n", "holdfast_raft_is_leader 1\n", "holdfast_ready 1\n")
	})
	metrics := get(n, "/metrics").text
	for _, file := range []string{"raft_log", "aof"} {
		if !regexp.MustCompile(`holdfast_fsync_duration_seconds_count{file="` + file + `"} [1-9]`).MatchString(metrics) {
			t.Errorf("no fsync of %s was timed", file)
		}
	}
	if strings.Contains(metrics+get(n, "/status.json").text, "private") {
		t.Error("a key or a value shows")
	}
}

func TestMetricsNamedElsewhereExistAndAllAreDocumented(t *testing.T) {
	t.Parallel()
	c := start(t, 1)
	n := c.Nodes()[0]
	var metrics answer
	e2e.Eventually(t, func() error {
		metrics = get(n, "/metrics")
		return metrics.is(200, "holdfast_raft_member_healthy")
	})
	proxy := e2e.StartProxy(t, c, c.Nodes(), "--http-port", fmt.Sprint(testbed.HTTPPort))
	metrics.text += get(&testbed.Node{Server: proxy}, "/metrics").text
	name := regexp.MustCompile(`\b(holdfast|process|go)_[a-z_]*[a-z]\b`)
	for _, path := range []string{"deploy/prometheus/alerts.yml", "deploy/grafana/dashboard.json", "docs/monitoring.md"} {
		names := name.FindAllString(e2e.Read(t, "../../"+path), -1)
		if len(names) == 0 {
			t.Errorf("%s names no metric", path)
		}
		for _, name := range names {
			if !regexp.MustCompile(`(?m)^(# TYPE )?` + name + `[ {]`).MatchString(metrics.text) {
				t.Errorf("%s names %s, which neither a node nor a proxy serves", path, name)
			}
		}
	}
	manual := e2e.Read(t, "../../docs/monitoring.md")
	for _, served := range regexp.MustCompile(`# TYPE (holdfast_\w+)`).FindAllStringSubmatch(metrics.text, -1) {
		if !strings.Contains(manual, "`"+served[1]+"`") {
			t.Errorf("docs/monitoring.md lacks %s", served[1])
		}
	}
}

func TestLeaderPublishesAMembersLag(t *testing.T) {
	t.Parallel()
	c := start(t, 3)
	down := c.Nodes(leader(t, c))[0]
	down.Kill()
	e2e.Do(t, leader(t, c), "SET", "k", "v")
	series := `{member="` + down.Name + `".*} `
	wanted := regexp.MustCompile(`_member_healthy` + series + `0\n(?s:.*)_member_lag_entries` + series + `[1-9]`)
	e2e.Eventually(t, func() error {
		if metrics := get(leader(t, c), "/metrics").text; !wanted.MatchString(metrics) {
			return fmt.Errorf("%s is not in:\n%s", wanted, metrics)
		}
		return nil
	})
}

func TestDevServesEachNodesPage(t *testing.T) {
	t.Parallel()
	dev := e2e.SpawnHoldfast(t, "dev", "--bind", testbed.RandomHost(), "--port", fmt.Sprint(testbed.ClientPort), "--dir", t.TempDir())
	defer func() {
		dev.Signal(syscall.SIGINT)
		e2e.Check(t, dev.Wait(testbed.Context(t)))
	}()
	e2e.AwaitLog(t, dev.LogPath, "The cluster is ready")
	pages := regexp.MustCompile(`http://\S+`).FindAllString(e2e.Read(t, dev.LogPath), -1)
	if len(pages) != 3 {
		t.Fatalf("dev names the pages %q", pages)
	}
	for _, page := range pages {
		e2e.Check(t, request(http.MethodGet, page, http.Header{}).is(200, "<title>Holdfast"))
	}
}

func TestProfilesAreServedOnlyOnRequest(t *testing.T) {
	t.Parallel()
	without, with := start(t, 1).Nodes()[0], start(t, 1, "--http-pprof", "yes").Nodes()[0]
	e2e.Check(t,
		get(without, "/debug/pprof/heap").is(404),
		get(with, "/debug/pprof/heap").is(200),
		get(with, "/debug/pprof/profile?seconds=1").is(200),
		get(with, "/debug/pprof/cmdline").is(404))
}

func TestHTTPPortIsReadOnlyAndBounded(t *testing.T) {
	t.Parallel()
	n := start(t, 1).Nodes()[0]
	page := "http://" + httpAddr(n)
	e2e.Check(t,
		request(http.MethodPost, page, http.Header{}).is(405),
		request(http.MethodGet, page, http.Header{"Cookie": {strings.Repeat("c", 31<<10)}}).is(200),
		request(http.MethodGet, page, http.Header{"Cookie": {strings.Repeat("c", 40<<10)}}).is(431))
	elsewhere, err := net.Listen("tcp", strings.Replace(httpAddr(n), n.Host, testbed.RandomHost(), 1))
	if err != nil {
		t.Fatalf("the node holds the port on an address that bind does not name: %v", err)
	}
	elsewhere.Close()

	// Silent connections fill the port, until they time out.
	const maxConnections, readTimeout = 128, 5 * time.Second
	began, silent := time.Now(), make([]net.Conn, maxConnections)
	for i := range silent {
		conn, err := net.Dial("tcp", httpAddr(n))
		e2e.Check(t, err)
		defer conn.Close()
		silent[i] = conn
	}
	e2e.Do(t, n, "PING")
	e2e.Check(t, get(n, "/healthz").is(200))
	if time.Since(began) < readTimeout {
		t.Error("a connection past the limit was served at once")
	}
	e2e.Check(t, silent[0].SetDeadline(time.Now().Add(testbed.Patience)))
	_, err = io.ReadAll(silent[0])
	e2e.Check(t, err)
}
