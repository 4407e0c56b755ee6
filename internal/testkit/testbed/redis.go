package testbed

import (
	"cmp"
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
)

func redisProgram() string { return cmp.Or(os.Getenv("REDIS_SERVER"), "redis-server") }

// RedisHasFieldDeadlines reports whether StartRedis starts version 7.4 or a later one.
func RedisHasFieldDeadlines(ctx context.Context) bool {
	banner, _ := exec.CommandContext(ctx, redisProgram(), "--version").Output() // StartRedis reports a missing one
	var major, minor int
	_, _ = fmt.Sscanf(string(banner), "Redis server v=%d.%d", &major, &minor)
	return major > 7 || major == 7 && minor >= 4
}

// StartRedis starts a real Redis, with its data in dir, and waits until it has
// loaded. The program is $REDIS_SERVER, or else redis-server on the PATH.
func StartRedis(ctx context.Context, dir string, flags ...string) (*Server, error) {
	binary, err := exec.LookPath(redisProgram())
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
