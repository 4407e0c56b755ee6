package stage

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/holdfast-kv/holdfast/internal/testkit/testbed"
	"github.com/holdfast-kv/holdfast/jepsen/internal/janitor"
)

// Within a container.
const (
	containerClientPort = "6379"
	containerPeerPort   = "16379"
	containerData       = "/data"
	containerClock      = "/clock"
)

// removeProject deletes what carries the project's name, which is $1.
const removeProject = `
	ours="label=com.docker.compose.project=$1"
	docker ps --all --quiet --filter "$ours" | xargs -r docker rm --force --volumes
	docker network ls --quiet --filter "$ours" | xargs -r docker network rm
	docker volume ls --quiet --filter "$ours" | xargs -r docker volume rm
	docker images --quiet "$1" | xargs -r docker rmi`

// service is what the harness adds to a service of docker-compose.yml.
type service struct {
	Image       string      `json:"image"`
	Name        string      `json:"container_name"`
	User        string      `json:"user"`
	Restart     string      `json:"restart"`
	DNS         string      `json:"dns"`
	Command     []string    `json:"command"`
	Environment []string    `json:"environment,omitempty"`
	Volumes     []string    `json:"volumes,omitempty"`
	Ports       []string    `json:"ports,omitempty"`
	Healthcheck healthcheck `json:"healthcheck"`
}

// healthcheck cannot be turned off by an addition in every version of Compose.
type healthcheck struct {
	Interval string `json:"interval"`
}

// ContainersUsable returns why this machine or user cannot use that back end, if so.
func ContainersUsable(ctx context.Context) error {
	_, noNsenter := exec.LookPath("nsenter")
	_, noNft := exec.LookPath("nft")
	err := errors.Join(noNsenter, noNft, exec.CommandContext(ctx, "docker", "info").Run())
	if err != nil || os.Geteuid() != 0 {
		return errors.Join(errors.New("containers need root, a local Docker engine, nsenter and nft"), err)
	}
	return nil
}

// useContainers creates the nodes of docker-compose.yml, and more like them, under a project
// name of their own, which gives them a network of their own too. It leaves out that file's proxy.
func (s *Stage) useContainers(ctx context.Context, options Options) error {
	compose, err := testbed.NewCompose(ctx)
	if err != nil {
		return err
	}
	remover, err := janitor.Hire(removeProject, compose.Project)
	if err != nil {
		return err
	}
	s.cleanups = append(s.cleanups, remover.Sweep)
	if err := importImage(ctx, compose, options.Program, options.Dir); err != nil {
		return err
	}

	wall := &firewall{containers: map[*Node]*container{}}
	services := map[string]service{}
	machines := append(s.All(), s.Proxies...)
	for i, n := range machines {
		c := &container{name: compose.Project + "-" + n.Name, logPath: n.LogPath, compose: compose, started: wall.apply}
		n.Endpoint, n.machine, n.Freezer = compose.Endpoint(i), c, c
		added := service{
			Image: compose.Project, Name: c.name, User: "0", Restart: "no",
			DNS:         "127.0.0.1", // the name of a stopped node is not asked for outside
			Healthcheck: healthcheck{Interval: "1h"},
		}
		if i >= len(compose.Services()) {
			added.Ports = []string{n.Addr() + ":" + containerClientPort}
		}
		if slices.Contains(s.Proxies, n) {
			added.Command = []string{"proxy", "--nodes", s.containerAddresses(containerClientPort), "--timeout", ProxyTimeout.String()}
		} else {
			wall.containers[n] = c
			s.setUpNode(&added, n, options)
		}
		services[n.Name] = added
	}
	s.network.apply = wall.set
	s.cleanups = append(s.cleanups, func() error {
		Kill(machines)
		return nil
	})

	additions := filepath.Join(options.Dir, "compose.json")
	text, err := json.MarshalIndent(map[string]map[string]service{"services": services}, "", "  ")
	if err = errors.Join(err, os.WriteFile(additions, text, 0o600)); err != nil {
		return err
	}
	up := []string{"--file", "docker-compose.yml", "--file", additions, "up", "--no-start", "--no-build"}
	_, err = compose.Run(ctx, slices.AppendSeq(up, maps.Keys(services))...)
	return err
}

func (s *Stage) containerAddresses(port string) string {
	return strings.Join(s.addresses(func(n *Node) string { return n.Name + ":" + port }), ",")
}

func (s *Stage) setUpNode(added *service, n *Node, options Options) {
	expect := len(s.Nodes)
	if n == s.Spare {
		expect = 0
	}
	added.Command = options.Flags
	added.Volumes = []string{n.Dir + ":" + containerData, n.clockFile + ":" + containerClock + ":ro"}
	added.Environment = []string{
		clockVariable + containerClock,
		"HOLDFAST_NODE_NAME=" + n.Name, "HOLDFAST_JOIN=" + s.containerAddresses(containerPeerPort), "HOLDFAST_BOOTSTRAP_EXPECT=" + strconv.Itoa(expect),
		"HOLDFAST_CLUSTER_SECRET=secret-of-" + added.Image, "HOLDFAST_PROTECTED_MODE=no",
	}
}

// importImage makes an image like the Dockerfile's, but of a program with fault hooks.
func importImage(ctx context.Context, compose *testbed.Compose, binary, scratch string) error {
	archive := filepath.Join(scratch, "image.tar")
	defer os.Remove(archive)
	if out, err := exec.CommandContext(ctx, "tar", "-cf", archive, "-C", filepath.Dir(binary), filepath.Base(binary)).CombinedOutput(); err != nil {
		return fmt.Errorf("tar: %w: %s", err, out)
	}
	_, err := compose.Docker(ctx, "import", "--change", `ENTRYPOINT ["holdfast"]`,
		"--change", "ENV PATH=/ HOLDFAST_DIR="+containerData+" HOLDFAST_BIND=*", archive, compose.Project)
	return err
}
