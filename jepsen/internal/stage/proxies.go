package stage

import (
	"context"
	"fmt"
	"path/filepath"
)

// proxyCount has nothing in common with the periods in which workloads deal out their roles.
const proxyCount = 3

// ProxyTimeout is how long a proxy's client waits for a node. It outlasts every fault, so
// that not even a lost quorum is cause for an error.
const ProxyTimeout = Recovery

func (s *Stage) addProxies(options Options) {
	for i := range proxyCount {
		name := fmt.Sprint("proxy", i+1)
		s.Proxies = append(s.Proxies, &Node{Name: name, LogPath: filepath.Join(options.Dir, name+".log")})
	}
}

// addresses returns one address of each member.
func (s *Stage) addresses(of func(*Node) string) (all []string) {
	for _, n := range s.Nodes {
		all = append(all, of(n))
	}
	return all
}

// StartProxy starts one of Proxies, and waits until it serves.
func StartProxy(ctx context.Context, proxy *Node) error {
	if err := proxy.Start(); err != nil {
		return err
	}
	return Await(ctx, func(ctx context.Context) error {
		_, err := proxy.Do(ctx, "ECHO", proxy.Name)
		return err
	})
}

// AwaitResumable waits until each proxy has found the cluster to have resumable sessions.
func (s *Stage) AwaitResumable(ctx context.Context) error {
	return Each(s.Proxies, func(proxy *Node) error {
		return Await(ctx, func(context.Context) error {
			if proxy.logged("resumable=true") == 0 {
				return fmt.Errorf("%s does not use sessions", proxy)
			}
			return nil
		})
	})
}
