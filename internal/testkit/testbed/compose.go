package testbed

import (
	"bytes"
	"context"
	"fmt"
	"math/rand/v2"
	"os"
	"os/exec"
	"slices"
	"strings"
)

// Compose drives the containers of docker-compose.yml, under a project name and
// a published address of their own, so that a developer's cluster is left alone.
type Compose struct {
	Project string
	Host    string   // where the ports are published
	Env     []string // for the compose file's variables

	root string
	tool []string
}

// NewCompose finds Compose. It starts nothing.
func NewCompose(ctx context.Context) (*Compose, error) {
	root, err := Root()
	if err != nil {
		return nil, err
	}
	c := &Compose{Project: fmt.Sprintf("holdfasttest%08x", rand.Uint32()), Host: RandomHost(), root: root}
	c.tool = []string{"docker", "compose"}
	if _, err := c.Run(ctx, "version"); err != nil {
		c.tool = []string{"docker-compose"}
	}
	c.Env = []string{"COMPOSE_PROJECT_NAME=" + c.Project, "PUBLISH_HOST=" + c.Host, "ANNOUNCE_HOST=" + c.Host, "HOLDFAST_REQUIREPASS=", "COMPOSE_HTTP_TIMEOUT=300"}
	return c, nil
}

// FindGoImage finds or makes an image that can compile Go, which a build needs.
func (c *Compose) FindGoImage(ctx context.Context) error {
	image, err := c.output(ctx, "deploy/go-image.sh")
	c.Env = append(c.Env, "GO_IMAGE="+image)
	return err
}

// Services returns the names of the nodes.
func (c *Compose) Services() []string { return []string{"node1", "node2", "node3"} }

// Proxy returns the published address of the proxy.
func (c *Compose) Proxy() Endpoint { return c.Endpoint(len(c.Services())) }

// Endpoint returns the published address of the i-th service.
func (c *Compose) Endpoint(i int) Endpoint { return Endpoint{Host: c.Host, Port: 6379 + i} }

// Run runs a Compose command and returns its output.
func (c *Compose) Run(ctx context.Context, args ...string) (string, error) {
	return c.output(ctx, slices.Concat(c.tool, args)...)
}

// Docker runs a docker command and returns its output.
func (c *Compose) Docker(ctx context.Context, args ...string) (string, error) {
	return c.output(ctx, append([]string{"docker"}, args...)...)
}

// Container returns the ID of a service's running container.
func (c *Compose) Container(ctx context.Context, service string) (string, error) {
	return c.Run(ctx, "ps", "-q", service)
}

// Remove deletes the project's containers, network, volumes and images.
func (c *Compose) Remove(ctx context.Context) error {
	_, err := c.Run(ctx, "down", "--volumes", "--timeout", "0", "--rmi", "local")
	return err
}

func (c *Compose) output(ctx context.Context, args ...string) (string, error) {
	cmd := exec.CommandContext(ctx, args[0], args[1:]...)
	cmd.Dir, cmd.Env = c.root, append(os.Environ(), c.Env...)
	var complaints bytes.Buffer
	cmd.Stderr = &complaints
	out, err := cmd.Output()
	if err != nil {
		return "", fmt.Errorf("%s: %w\n%s%s", strings.Join(args, " "), err, out, &complaints)
	}
	return strings.TrimSpace(string(out)), nil
}
