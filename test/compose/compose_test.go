//go:build compose

package compose

import (
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"os"
	"os/exec"
	"slices"
	"strings"
	"testing"

	"github.com/redis/go-redis/v9"

	"github.com/holdfast-kv/holdfast/internal/testkit/testbed"
	"github.com/holdfast-kv/holdfast/internal/tool/status"
	"github.com/holdfast-kv/holdfast/test/internal/e2e"
	"github.com/holdfast-kv/holdfast/test/internal/markdown"
)

// A stack is a Compose project that fails its test on any error.
type stack struct {
	*testbed.Compose
	t *testing.T
}

func (s stack) must(out string, err error) string {
	s.t.Helper()
	if err != nil {
		s.t.Fatal(err)
	}
	return out
}

func (s stack) container(i int) string {
	return s.must(s.Container(s.t.Context(), s.Services()[i]))
}

func (s stack) inspect(container, format string) string {
	return s.must(s.Docker(s.t.Context(), "inspect", "--format", format, container))
}

// upAsInREADME builds and starts the containers with the command that the README gives.
func (s stack) upAsInREADME() {
	s.t.Helper()
	blocks := markdown.Parse(e2e.Read(s.t, "../../README.md")).Blocks
	at := slices.IndexFunc(blocks, func(b markdown.Block) bool { return strings.HasPrefix(b.Text, "make up") })
	if at < 0 {
		s.t.Fatal("the README starts no containers")
	}
	shell := exec.CommandContext(s.t.Context(), "sh", "-ec", blocks[at].Text)
	shell.Dir, shell.Env = "../..", append(os.Environ(), s.Env...)
	if output, err := shell.CombinedOutput(); err != nil {
		s.t.Fatalf("%s%s%v", blocks[at].Text, output, err)
	}
}

// awaitHealthy waits for the containers' health checks to pass.
func (s stack) awaitHealthy() {
	s.t.Helper()
	for i, service := range s.Services() {
		container := s.container(i)
		e2e.Eventually(s.t, func() error {
			if health := s.inspect(container, "{{.State.Health.Status}}"); health != "healthy" {
				return fmt.Errorf("%s is %s", service, s.inspect(container, "{{json .State}}"))
			}
			return nil
		})
	}
}

func (s stack) cli(e testbed.Endpoint, args ...string) string {
	out, _ := exec.CommandContext(testbed.Context(s.t), "redis-cli", append(e.CLIArgs(), args...)...).CombinedOutput()
	return strings.TrimSpace(string(out)) // which tells of any failure
}

func (s stack) expect(i int, command, want string) {
	s.t.Helper()
	if got := s.cli(s.Endpoint(i), strings.Fields(command)...); got != want {
		s.t.Fatalf("%s on %s: got %q, want %q", command, s.Services()[i], got, want)
	}
}

func (s stack) leader() (leader int) {
	s.t.Helper()
	e2e.Eventually(s.t, func() error {
		for leader = range s.Services() {
			if info, _ := s.Endpoint(leader).Info(s.t.Context(), "raft"); info["raft_state"] == "leader" {
				return nil
			}
		}
		return fmt.Errorf("none of %v leads", s.Services())
	})
	return leader
}

// statusPage checks that the i-th published HTTP port leads to the i-th node.
func (s stack) statusPage(i int) error {
	const firstPort = 8379
	client := http.Client{Transport: &http.Transport{DisableKeepAlives: true}, Timeout: testbed.Patience}
	response, err := client.Get(fmt.Sprintf("http://%s:%d/status.json", s.Host, firstPort+i))
	if err != nil {
		return err
	}
	defer response.Body.Close()
	var report status.Report
	if err := json.NewDecoder(response.Body).Decode(&report); err != nil {
		return err
	}
	if report.Node.Name != s.Services()[i] || report.Health != status.Ready {
		return fmt.Errorf("the page of %s is that of %s, which is %s", s.Services()[i], report.Node.Name, report.Health)
	}
	return nil
}

func TestPortsArePublishedOnLoopbackByDefault(t *testing.T) {
	project, err := testbed.NewCompose(t.Context())
	e2e.Check(t, err)
	project.Env = append(project.Env, "PUBLISH_HOST=")
	resolved, err := project.Run(t.Context(), "config")
	e2e.Check(t, err)
	if strings.Count(resolved, "127.0.0.1") != 3*len(project.Services())+2 {
		t.Errorf("want the proxy's two ports and each node's three on 127.0.0.1:\n%s", resolved)
	}
}

func TestCompose(t *testing.T) {
	project, err := testbed.NewCompose(t.Context())
	s := stack{project, t}
	s.must("", err)
	s.must("", s.FindGoImage(t.Context()))
	t.Cleanup(func() {
		if t.Failed() {
			t.Log(s.Run(context.Background(), "logs", "--no-color", "--tail", "60"))
		}
		s.must("", s.Remove(context.Background()))
	})

	s.upAsInREADME()
	s.awaitHealthy()
	for i := range s.Services() {
		s.expect(i, "INCR visits", fmt.Sprint(i+1))
	}
	for i := range s.Services() {
		e2e.Eventually(t, func() error { return s.statusPage(i) })
	}
	if user := s.inspect(s.container(0), "{{.Config.User}}"); user != "65532:65532" {
		t.Errorf("the node runs as user %q", user)
	}
	image := s.inspect(s.container(0), "{{.Image}}")

	throughProxy := e2e.Dial(t, s.Proxy())
	throughProxy.Expect("INCR proxied", ":1")
	leader := s.leader()
	s.must(s.Run(t.Context(), "kill", s.Services()[leader]))
	throughProxy.Expect("INCR proxied", ":2")
	s.expect((leader+1)%3, "GET visits", "3")
	s.expect((leader+2)%3, "INCR visits", "4")

	// A Sentinel client on the host reaches a survivor through its published port.
	for _, i := range []int{(leader + 1) % 3, (leader + 2) % 3} {
		client := redis.NewFailoverClient(&redis.FailoverOptions{MasterName: "mymaster", SentinelAddrs: []string{fmt.Sprint(s.Host, ":", 26379+i)}})
		e2e.Eventually(t, func() error { return client.Get(t.Context(), "visits").Err() })
		e2e.Check(t, client.Close())
	}

	// New containers may get each other's addresses. This time they have a password, too.
	s.must(s.Run(t.Context(), "down"))
	s.Env = append(s.Env, "HOLDFAST_REQUIREPASS=sesame")
	s.must(s.Run(t.Context(), "up", "--detach"))
	s.awaitHealthy()
	for i := range s.Services() {
		s.expect(i, "GET visits", "NOAUTH Authentication required.")
		s.expect(i, "--no-auth-warning -a sesame GET visits", "4")
	}
	throughProxy = e2e.Dial(t, s.Proxy())
	throughProxy.ExpectPrefix("GET proxied", "-NOAUTH")
	throughProxy.Must("AUTH sesame")
	throughProxy.Expect("INCR proxied", ":3")

	// A client that comes through a published port is not local to the node.
	t.Run("protected mode", func(t *testing.T) {
		s := stack{project, t}
		for _, tc := range []struct{ flags, command, want string }{
			{"", "PING", "DENIED "},
			{"--protected-mode no", "PING", "PONG"},
			{"--requirepass sesame", "AUTH sesame", "OK"},
		} {
			e := testbed.Endpoint{Host: testbed.RandomHost(), Port: testbed.ClientPort}
			args := append([]string{"run", "--detach", "--publish", e.Addr() + ":6379", image}, strings.Fields(tc.flags)...)
			container := s.must(s.Docker(t.Context(), args...))
			t.Cleanup(func() { s.must(s.Docker(context.Background(), "rm", "--force", "--volumes", container)) })
			e2e.Eventually(s.t, func() error {
				if got := s.cli(e, strings.Fields(tc.command)...); !strings.HasPrefix(got, tc.want) {
					return fmt.Errorf("with flags %q, %s got %q, want %q", tc.flags, tc.command, got, tc.want)
				}
				return nil
			})
			if tc.flags == "" {
				e2e.Eventually(s.t, func() error { // a local client is welcome
					_, err := s.Docker(t.Context(), "exec", container, "holdfast", "status")
					return err
				})
			}
		}
	})
}
