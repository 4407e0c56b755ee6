package testbed

import (
	"path/filepath"
	"slices"
	"strconv"
	"strings"
)

// AddProxy prepares a "holdfast proxy" that is told of the given nodes. The caller starts it,
// and Close kills it.
func (c *Cluster) AddProxy(nodes []*Node, flags ...string) *Server {
	var addresses []string
	for _, n := range nodes {
		addresses = append(addresses, n.Addr())
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	name := "proxy" + strconv.Itoa(len(c.proxies)+1)
	p := &Server{
		Endpoint: Endpoint{Host: RandomHost(), Port: ClientPort, Password: c.options.Password},
		Name:     name, Binary: c.options.Binary, LogPath: filepath.Join(c.options.Dir, name+".log"),
		Flags:   slices.Concat([]string{"--nodes", strings.Join(addresses, ",")}, flags),
		isProxy: true,
	}
	c.proxies = append(c.proxies, p)
	return p
}

// Proxies returns what AddProxy has made.
func (c *Cluster) Proxies() []*Server {
	c.mu.Lock()
	defer c.mu.Unlock()
	return slices.Clone(c.proxies)
}
