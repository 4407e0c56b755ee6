//go:build deploy

package deploy

import (
	"encoding/json"
	"fmt"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/holdfast-kv/holdfast/internal/testkit/testbed"
	"github.com/holdfast-kv/holdfast/test/internal/e2e"
)

func TestAlertsFireWhenTheyShould(t *testing.T) {
	t.Parallel()
	dir := source(t, "deploy/prometheus")
	run(t, dir, "promtool", "check", "rules", "alerts.yml")
	run(t, dir, "promtool", "test", "rules", "alerts_test.yml")
	for _, alert := range regexp.MustCompile(`alert: (\w+)`).FindAllStringSubmatch(e2e.Read(t, dir+"/alerts.yml"), -1) {
		if !strings.Contains(e2e.Read(t, dir+"/alerts_test.yml"), `"`+alert[1]+`"`) {
			t.Errorf("%s has no test", alert[1])
		}
	}
}

func TestDashboardQueriesParse(t *testing.T) {
	t.Parallel()
	var dashboard struct {
		Panels []struct{ Targets []struct{ Expr string } }
	}
	e2e.Check(t, json.Unmarshal([]byte(e2e.Read(t, source(t, "deploy/grafana/dashboard.json"))), &dashboard))
	rules, count := "groups:\n- name: dashboard\n  rules:\n", 0
	for _, panel := range dashboard.Panels {
		for _, target := range panel.Targets {
			count++
			rules += fmt.Sprintf("  - {record: query%d, expr: %q}\n", count, strings.ReplaceAll(target.Expr, "$__rate_interval", "1m"))
		}
	}
	dir := t.TempDir()
	e2e.Check(t, os.WriteFile(filepath.Join(dir, "rules.yml"), []byte(rules), 0o600))
	if out := run(t, dir, "promtool", "check", "rules", "rules.yml"); count == 0 || !strings.Contains(out, fmt.Sprint(count, " rules found")) {
		t.Fatalf("%d queries: %s", count, out)
	}
}

func TestMetricsFollowPrometheusConventions(t *testing.T) {
	t.Parallel()
	c := newCluster(t, 1, "--node-name", `"quoted"\name`)
	e2e.Check(t, c.Start(testbed.Context(t)))
	response, err := http.Get(pageURL(c.Nodes()[0]) + "metrics")
	e2e.Check(t, err)
	defer response.Body.Close()
	lint := exec.CommandContext(t.Context(), "promtool", "check", "metrics")
	lint.Stdin = response.Body
	if out, err := lint.CombinedOutput(); err != nil || response.StatusCode != http.StatusOK {
		t.Fatalf("%s, %v:\n%s", response.Status, err, out)
	}
}
