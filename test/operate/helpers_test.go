package operate

import (
	"fmt"
	"io"
	"net/http"
	"os/exec"
	"strconv"
	"strings"
	"testing"

	"github.com/holdfast-kv/holdfast/internal/testkit/testbed"
	"github.com/holdfast-kv/holdfast/test/internal/e2e"
)

func flags(more ...string) []string {
	return append([]string{"--http-port", strconv.Itoa(testbed.HTTPPort)}, more...)
}

func start(t *testing.T, nodes int, more ...string) *testbed.Cluster {
	t.Helper()
	return e2e.Start(t, nodes, flags(more...)...)
}

func leader(t *testing.T, c *testbed.Cluster) *testbed.Node {
	t.Helper()
	n, _ := e2e.Roles(t, c)
	return n
}

func httpAddr(n *testbed.Node) string { return fmt.Sprint(n.Host, ":", testbed.HTTPPort) }

// An answer is an HTTP response or a run of the program.
type answer struct {
	code int
	text string
}

// is checks the code, and that the text holds some others.
func (a answer) is(code int, parts ...string) error {
	if a.code != code {
		return fmt.Errorf("got %d, want %d:\n%s", a.code, code, a.text)
	}
	for _, part := range parts {
		if !strings.Contains(a.text, part) {
			return fmt.Errorf("%q is not in:\n%s", part, a.text)
		}
	}
	return nil
}

func request(method, url string, header http.Header) answer {
	r, err := http.NewRequest(method, url, nil)
	if err != nil {
		return answer{text: err.Error()}
	}
	r.Header = header
	client := http.Client{Transport: &http.Transport{DisableKeepAlives: true}, Timeout: testbed.Patience}
	response, err := client.Do(r)
	if err != nil {
		return answer{text: err.Error()}
	}
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	// The server leaves an oversized request unread, so its refusal ends in a reset.
	if err != nil && response.StatusCode != http.StatusRequestHeaderFieldsTooLarge {
		return answer{text: err.Error()}
	}
	return answer{response.StatusCode, string(body)}
}

func get(n *testbed.Node, path string) answer {
	return request(http.MethodGet, "http://"+httpAddr(n)+path, http.Header{})
}

// holdfast runs the program to its end, with an empty environment.
func holdfast(t *testing.T, args ...string) answer {
	t.Helper()
	program := testbed.BuildForTest(t)
	cmd := exec.CommandContext(testbed.Context(t), program, args...)
	cmd.Env, cmd.Dir = []string{}, t.TempDir()
	out, err := cmd.CombinedOutput()
	if cmd.ProcessState == nil {
		t.Fatal(err)
	}
	return answer{cmd.ProcessState.ExitCode(), string(out)}
}
