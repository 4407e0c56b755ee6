//go:build deploy

package deploy

import (
	"fmt"
	"path/filepath"
	"testing"

	"github.com/holdfast-kv/holdfast/internal/testkit/testbed"
	"github.com/holdfast-kv/holdfast/test/internal/e2e"
)

// leaderRow selects the table's row for the leader.
const leaderRow = "#members tr:has(.pill)"

// With -artifacts, the test keeps its screenshots.
func TestPageFollowsAFailover(t *testing.T) {
	t.Parallel()
	c := newCluster(t, 3)
	for _, n := range c.Nodes() {
		n.Name += `<i>&amp;"'</td><img/src=x>`
		n.Flags = append(n.Flags, "--node-name", n.Name)
	}
	b := openBrowser(t)
	shot := func(name, scheme string) { b.screenshot(filepath.Join(t.ArtifactDir(), name+".png"), scheme) }
	e2e.Check(t, c.Start(testbed.Context(t)))
	first, followers := e2e.Roles(t, c)
	watched, other := followers[0], followers[1]

	b.do("Emulation.setDeviceMetricsOverride", object{"width": 1080, "height": 820, "deviceScaleFactor": 1, "mobile": false})
	b.do("Page.navigate", object{"url": pageURL(watched)})
	b.awaitText("#health", "ready")
	b.awaitText("#name", watched.Name)
	b.awaitText("#quorum", "3 of 3")
	b.awaitText("#aof-next", "next rewrite at 64 MiB")
	e2e.Eventually(t, func() error {
		_, err := watched.Do(t.Context(), "SET", "private-key", "private-value")
		if err == nil && b.text(`parseInt(rate.textContent) > 0 && document.querySelectorAll(".chart polyline").length >= 3`) != "true" {
			err = fmt.Errorf("the charts show no traffic: %s", b.text("document.body.innerText"))
		}
		return err
	})
	b.awaitText("#keys", "1")

	first.Kill()
	b.awaitText("#notices", first.Name+" does not answer")
	b.awaitText("#members tr:has(.bad)", first.Name)
	b.await(fmt.Sprintf("[%q, %q].includes(document.querySelector(%q)?.textContent)", watched.Name, other.Name, leaderRow+" bdi"))
	b.await(`document.querySelectorAll("i, img[src=x]").length === 0 && !document.documentElement.outerHTML.includes("private")`)
	shot("leader-killed", "dark")

	other.Kill()
	b.awaitText("#health", "no leader")
	b.await(fmt.Sprintf("members.rows.length === 3 && !document.querySelector(%q)", leaderRow))
	shot("no-leader", "light")

	watched.Kill()
	b.awaitText("#health", "unreachable")
	shot("unreachable", "light")

	e2e.Check(t, c.Start(testbed.Context(t)))
	b.awaitText("#quorum", "3 of 3")
	b.awaitText("#health", "ready")
	b.await(`performance.getEntriesByType("resource").every((r) => r.name.startsWith(location.origin))`)
	if len(b.complaints) > 0 {
		t.Errorf("the browser complained: %s", b.complaints)
	}
	b.await(`(() => { try { about.innerHTML = "<b></b>" } catch { return true } })()`) // the content policy is in force
}
