package stage

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"

	"github.com/holdfast-kv/holdfast/internal/testkit/testbed"
	"github.com/holdfast-kv/holdfast/jepsen/internal/janitor"
)

// Within a container.
const (
	containerPeerPort = "16379"
	containerData     = "/data"
	containerClock    = "/clock"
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
	Environment []string    `json:"environment"`
	Volumes     []string    `json:"volumes"`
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

// useContainers creates the services of docker-compose.yml, and more like them, under
// a project name of their own, which gives them a network of their own too.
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
	for i, n := range s.All() {
		c := &container{name: compose.Project + "-" + n.Name, logPath: n.LogPath, compose: compose, started: wall.apply}
		n.Endpoint, n.machine, n.Freezer, wall.containers[n] = compose.Endpoint(i), c, c, c
		services[n.Name] = s.serviceFor(n, c, options, i >= len(compose.Services()))
	}
	s.network.apply = wall.set
	s.cleanups = append(s.cleanups, func() error {
		Kill(s.All())
		return nil
	})

	additions := filepath.Join(options.Dir, "compose.json")
	text, err := json.MarshalIndent(map[string]map[string]service{"services": services}, "", "  ")
	if err = errors.Join(err, os.WriteFile(additions, text, 0o600)); err != nil {
		return err
	}
	_, err = compose.Run(ctx, "--file", "docker-compose.yml", "--file", additions, "up", "--no-start", "--no-build")
	return err
}

func (s *Stage) serviceFor(n *Node, c *container, options Options, extra bool) service {
	var join []string
	for _, member := range s.Nodes {
		join = append(join, member.Name+":"+containerPeerPort)
	}
	expect := len(s.Nodes)
	if n == s.Spare {
		expect = 0
	}
	added := service{
		Image: c.compose.Project, Name: c.name, User: "0", Restart: "no", Command: append([]string{}, options.Flags...),
		DNS:         "127.0.0.1", // the name of a stopped node is not asked for outside
		Healthcheck: healthcheck{Interval: "1h"},
		Volumes:     []string{n.Dir + ":" + containerData, n.clockFile + ":" + containerClock + ":ro"},
		Environment: []string{
			clockVariable + containerClock,
			"HOLDFAST_NODE_NAME=" + n.Name, "HOLDFAST_JOIN=" + strings.Join(join, ","), "HOLDFAST_BOOTSTRAP_EXPECT=" + strconv.Itoa(expect),
			"HOLDFAST_CLUSTER_SECRET=secret-of-" + c.compose.Project, "HOLDFAST_PROTECTED_MODE=no",
		},
	}
	if extra {
		added.Ports = []string{n.Addr() + ":6379"}
	}
	return added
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
