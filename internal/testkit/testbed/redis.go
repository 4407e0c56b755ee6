package testbed

import (
	"cmp"
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
)

// StartRedis starts a real Redis, with its data in dir, and waits until it has
// loaded. The program is $REDIS_SERVER, or else redis-server on the PATH.
func StartRedis(ctx context.Context, dir string, flags ...string) (*Server, error) {
	binary, err := exec.LookPath(cmp.Or(os.Getenv("REDIS_SERVER"), "redis-server"))
	if err != nil {
		return nil, fmt.Errorf("%w; install Redis (on Debian: apt-get install redis-server)", err)
	}
	s := &Server{
		Endpoint: Endpoint{Host: RandomHost(), Port: ClientPort},
		Name:     "redis", Binary: binary, Dir: dir, LogPath: filepath.Join(dir, "redis.log"),
		Flags: append([]string{"--save", ""}, flags...),
	}
	if err := s.Start(); err != nil {
		return nil, err
	}
	if err := s.WaitReady(ctx); err != nil {
		s.Kill()
		return nil, err
	}
	return s, nil
}
