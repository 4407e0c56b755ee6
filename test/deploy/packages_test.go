//go:build deploy

package deploy

import (
	"debug/elf"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"github.com/holdfast-kv/holdfast/internal/testkit/testbed"
	"github.com/holdfast-kv/holdfast/test/internal/e2e"
)

// runsACluster starts three nodes, writes, kills the leader, and reads.
func runsACluster(t *testing.T, program string) {
	t.Helper()
	leader, followers := e2e.Roles(t, e2e.StartWith(t, testbed.Options{Binary: program, Nodes: 3}))
	e2e.Do(t, leader, "SET greeting hello")
	leader.Kill()
	e2e.Dial(t, followers[0]).Expect("GET greeting", `"hello"`)
}

// launcher returns a script that runs a program, with any first arguments, from a
// working directory outside the checkout, and with no core dump.
func launcher(t *testing.T, words ...string) string {
	dir := t.TempDir()
	script := "#!/bin/sh\nulimit -c 0\ncd '" + dir + "' && exec '" + strings.Join(words, "' '") + "' \"$@\"\n"
	// A fork by a parallel test would hold the file open for writing, so that it could not run.
	syscall.ForkLock.RLock()
	defer syscall.ForkLock.RUnlock()
	e2e.Check(t, os.WriteFile(dir+"/launch", []byte(script), 0o700))
	return dir + "/launch"
}

func TestRelease(t *testing.T) {
	t.Parallel()
	const version = "9.8.7-rc1"
	dist := t.TempDir()
	run(t, source(t, "."), "make", "dist", "VERSION="+version, "DIST="+dist, "TARGETS=linux/"+runtime.GOARCH)
	if sums := run(t, dist, "sha256sum", "--check", "SHA256SUMS"); strings.Count(sums, ": OK") != 2 {
		t.Fatalf("checksums:\n%s", sums)
	}

	t.Run("tarball", func(t *testing.T) {
		name, dir := "holdfast-"+version+"-linux-"+runtime.GOARCH, t.TempDir()
		run(t, dir, "tar", "-xf", filepath.Join(dist, name+".tar.gz"))
		program := filepath.Join(dir, name, "holdfast")
		if got := run(t, dir, program, "version"); !strings.HasPrefix(got, "holdfast "+version+" ") {
			t.Errorf("version: %s", got)
		}
		file, err := elf.Open(program)
		e2e.Check(t, err)
		defer file.Close()
		if slices.ContainsFunc(file.Progs, func(p *elf.Prog) bool { return p.Type == elf.PT_INTERP }) {
			t.Error("the program is not static")
		}
		runsACluster(t, launcher(t, program))
	})

	t.Run("deb", func(t *testing.T) {
		deb, root := filepath.Join(dist, "holdfast_"+version+"_"+runtime.GOARCH+".deb"), t.TempDir()
		if got := run(t, root, "dpkg-deb", "--field", deb, "Version"); got != "9.8.7~rc1\n" {
			t.Errorf("version: %s", got)
		}
		if os.Getuid() == 0 {
			install(t, deb, root)
		} else {
			t.Log("unpacking only, since the package's scripts need root")
			run(t, root, "dpkg-deb", "--extract", deb, root)
		}
		program := root + "/usr/bin/holdfast"
		verifyUnit(t, root+"/usr/lib/systemd/system/holdfast.service", program)
		runsACluster(t, launcher(t, program, root+"/etc/holdfast/holdfast.conf"))
	})
}

// install has dpkg install a package under root, and touch nothing outside it.
func install(t *testing.T, deb, root string) {
	e2e.Check(t, os.MkdirAll(root+"/var/lib/dpkg", 0o755))
	for range 2 { // the second time is an upgrade
		run(t, root, "dpkg", "--root", root, "--log", root+"/dpkg.log", "--force-script-chrootless", "--force-depends", "--install", deb)
	}
	config, err := os.Stat(root + "/etc/holdfast/holdfast.conf")
	e2e.Check(t, err)
	group := "holdfast:x:" + strconv.Itoa(int(config.Sys().(*syscall.Stat_t).Gid)) + ":"
	if !strings.Contains(e2e.Read(t, root+"/etc/passwd"), "holdfast:") || !strings.Contains(e2e.Read(t, root+"/etc/group"), group) || config.Mode().Perm() != 0o640 {
		t.Errorf("the user holdfast is missing, or is not alone in reading its settings: %v, %s", config.Mode(), group)
	}
}

// The clone holds the last commit, not the changes since.
func TestInstallFromAClone(t *testing.T) {
	t.Parallel()
	clone, root := t.TempDir(), t.TempDir()
	run(t, clone, "git", "clone", "--quiet", "--depth=1", "file://"+source(t, "."), ".")
	run(t, clone, "make", "install", "DESTDIR="+root, "PREFIX=/opt/with space")
	e2e.Check(t, os.RemoveAll(clone))
	runsACluster(t, launcher(t, root+"/opt/with space/bin/holdfast"))
}
