package check

import (
	"context"
	"fmt"
	"math/rand/v2"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	core "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/util/intstr"
)

// program is where make build leaves it.
const program = "../../../bin/holdfast"

// A pod is a local process that is given what the kubelet would give the container.
// A loopback address stands for its network, and a directory for its file system.
type pod struct {
	name, ip string
	env      []string
}

func newPods(t *testing.T, m manifest) []pod {
	pods, subnet := make([]pod, *m.set.Spec.Replicas), fmt.Sprintf("127.%d.%d.", 1+rand.IntN(254), rand.IntN(256))
	var dns []string
	for i := range pods {
		pods[i] = pod{name: fmt.Sprint(m.set.Name, "-", i), ip: fmt.Sprint(subnet, i+1)}
		dns = append(dns, pods[i].name+"."+m.peers.Name, pods[i].ip)
	}
	for i, p := range pods {
		root := t.TempDir()
		mount(t, m, root)
		for _, variable := range m.container().Env {
			value := strings.NewReplacer(dns...).Replace(variable.Value)
			switch {
			case variable.ValueFrom != nil:
				value = map[string]string{"metadata.name": p.name, "status.podIP": p.ip}[variable.ValueFrom.FieldRef.FieldPath]
			case strings.HasPrefix(value, "/"):
				value = root + value
			case strings.HasPrefix(value, "*"):
				value = p.ip
			case variable.Name == "HOLDFAST_JOIN" && strings.Count(value, subnet) != len(pods):
				t.Fatalf("%s does not name each pod under the headless Service", variable.Value)
			}
			pods[i].env = append(pods[i].env, variable.Name+"="+value)
		}
	}
	return pods
}

func mount(t *testing.T, m manifest, root string) {
	for _, at := range m.container().VolumeMounts {
		must(t, os.MkdirAll(root+at.MountPath, 0o700))
		for _, volume := range m.set.Spec.Template.Spec.Volumes {
			if volume.Name != at.Name {
				continue
			}
			for _, item := range volume.Secret.Items {
				content := []byte("the " + item.Key + " that every pod is given\n")
				must(t, os.WriteFile(filepath.Join(root, at.MountPath, item.Path), content, os.FileMode(*volume.Secret.DefaultMode)))
			}
		}
	}
}

func (p pod) command(ctx context.Context, args ...string) *exec.Cmd {
	cmd := exec.CommandContext(ctx, program, args...)
	cmd.Env = p.env
	return cmd
}

func (p pod) start(t *testing.T) {
	var log strings.Builder
	cmd := p.command(t.Context())
	cmd.Stderr = &log
	must(t, cmd.Start())
	t.Cleanup(func() {
		_ = cmd.Wait() // killed with the test's context
		if t.Failed() || strings.Contains(log.String(), "is not a setting") {
			t.Errorf("log of %s:\n%s", p.name, &log)
		}
	})
}

func (p pod) probe(t *testing.T, m manifest, probe *core.Probe) error {
	client := http.Client{Transport: &http.Transport{DisableKeepAlives: true}, Timeout: time.Duration(probe.TimeoutSeconds) * time.Second}
	response, err := client.Get(fmt.Sprintf("http://%s:%d%s", p.ip, m.port(t, probe.HTTPGet.Port), probe.HTTPGet.Path))
	if err != nil {
		return err
	}
	defer response.Body.Close()
	if response.StatusCode != http.StatusOK {
		return fmt.Errorf("%s on %s: %s", probe.HTTPGet.Path, p.name, response.Status)
	}
	return nil
}

func eventually(t *testing.T, condition func() error) {
	t.Helper()
	for deadline := time.Now().Add(time.Minute); ; time.Sleep(50 * time.Millisecond) {
		if err := condition(); err == nil || time.Now().After(deadline) {
			must(t, err)
			return
		}
	}
}

func TestPodsFormACluster(t *testing.T) {
	m := load(t)
	pods, container := newPods(t, m), m.container()
	pods[0].start(t)
	eventually(t, func() error { return pods[0].probe(t, m, container.LivenessProbe) })
	if pods[0].probe(t, m, container.ReadinessProbe) == nil {
		t.Fatal("the first pod is ready alone")
	}
	for _, p := range pods[1:] {
		p.start(t)
	}
	for _, p := range pods {
		eventually(t, func() error { return p.probe(t, m, container.ReadinessProbe) })
	}
	// As kubectl exec would run it, with the password that the environment names.
	address := fmt.Sprint(pods[0].ip, ":", m.port(t, intstr.FromString("client")))
	eventually(t, func() error {
		out, err := pods[0].command(t.Context(), "status", "--addr", address).CombinedOutput()
		for _, p := range pods {
			if err != nil || !strings.Contains(string(out), "\n"+p.name) {
				return fmt.Errorf("status does not list %s: %s", p.name, out)
			}
		}
		return nil
	})
}
