package manual

import (
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"

	"github.com/holdfast-kv/holdfast/internal/testkit/testbed"
	"github.com/holdfast-kv/holdfast/test/internal/e2e"
	"github.com/holdfast-kv/holdfast/test/internal/markdown"
)

// The README's other blocks are "make test", which runs this, and those of test/compose.
func TestREADME(t *testing.T) {
	t.Parallel()
	page := read(t, "README.md")
	for _, block := range page.Blocks {
		if block.Language != "console" && block.Text != "make test\n" && !strings.HasPrefix(block.Text, "make up") {
			t.Errorf("no test runs this block:\n%s", block.Text)
		}
	}
	newReader(t).follow(page)
}

// The tutorial begins with "go install .", and from then on calls the program by its name.
func TestTutorial(t *testing.T) {
	t.Parallel()
	page := read(t, "docs/tutorial.md")
	for _, block := range page.Blocks {
		if block.Language != "console" {
			t.Errorf("no test runs this block:\n%s", block.Text)
		}
	}
	r := newReader(t)
	r.follow(page)
	if installed, err := os.ReadDir(r.bin); err != nil || len(installed) != 1 || installed[0].Name() != "holdfast" {
		t.Errorf("go install gave %v, %v; want one program named holdfast", installed, err)
	}
}

var (
	// runsUntilStopped commands go in the first terminal, after Ctrl-C for the one before.
	runsUntilStopped = regexp.MustCompile(` dev$|^holdfast --`)
	// settles matches what shows or needs a settled cluster, which a test can outrun.
	settles = regexp.MustCompile(`^holdfast status |RAFT TRANSFER`)
	// needsAddress commands would otherwise call on port 6379, where a Redis may run.
	needsAddress = regexp.MustCompile(`holdfast (status|backup)\b`)
	// nodeLogLine is a warning that "holdfast dev" passes on. One may come at any time.
	nodeLogLine = regexp.MustCompile(`(?m)^(node\d|proxy)  time=.*\n`)
)

// A reader types a page's commands into a shell. So that it meets no server but its own,
// it moves them to a loopback address, ports and folders of its own.
type reader struct {
	t        *testing.T
	dir, bin string
	environ  []string
	moved    *strings.Replacer
	cli      string
	// interrupt stops what runs in the first terminal.
	interrupt func()
}

func newReader(t *testing.T) *reader {
	host := testbed.RandomHost()
	r := &reader{
		t: t, dir: t.TempDir(), bin: t.TempDir(), interrupt: func() {},
		moved: strings.NewReplacer("127.0.0.1", host, "6379", "7379", "6380", "7380", "6381", "7381", "6382", "7382",
			"8379", "9379", "8380", "9380", "8381", "9381"),
		cli: "redis-cli --no-raw -h " + host + " -p 7379", // which prints as it does on a terminal
	}
	r.environ = append(slices.DeleteFunc(os.Environ(), func(v string) bool { return strings.HasPrefix(v, "HOLDFAST_") }),
		"HOLDFAST_BIND="+host, "HOLDFAST_PORT=7379", "HOLDFAST_DIR="+filepath.Join(r.dir, "data"),
		"HOLDFAST_REQUEST_TIMEOUT=1m", // so that an overloaded machine cannot turn a pause into an error
		"GOBIN="+r.bin, "PATH="+r.bin+":"+os.Getenv("PATH"))
	t.Cleanup(func() { r.interrupt() })
	return r
}

func (r *reader) follow(page markdown.Page) {
	steps := page.Steps()
	if len(steps) == 0 {
		r.t.Fatal("the page has no commands")
	}
	for _, shown := range steps {
		step := markdown.Step{
			Command: strings.ReplaceAll(r.moved.Replace(shown.Command), "redis-cli", r.cli),
			Output:  r.moved.Replace(shown.Output),
		}
		switch {
		case needsAddress.MatchString(shown.Command) && !strings.Contains(shown.Command, "--addr 127.0.0.1:"):
			r.t.Fatalf("this needs --addr: %s", shown.Command)
		case runsUntilStopped.MatchString(shown.Command):
			r.start(step)
		case settles.MatchString(shown.Command):
			e2e.Eventually(r.t, func() error { return r.run(step) })
		default:
			e2e.Check(r.t, r.run(step))
		}
	}
}

// shell runs the go command in the clone, and any other in the reader's folder.
func (r *reader) shell(script string) *exec.Cmd {
	shell := exec.Command("bash", "-o", "pipefail", "-c", script)
	shell.Dir, shell.Env = r.dir, r.environ
	if strings.HasPrefix(script, "go ") {
		shell.Dir = root
	}
	return shell
}

func (r *reader) run(step markdown.Step) error {
	output, err := r.shell(step.Command).CombinedOutput()
	if err != nil {
		return fmt.Errorf("$ %s\n%s%w", step.Command, output, err)
	}
	return compare(step, string(output))
}

// start waits for the output that is shown, and leaves the command running.
func (r *reader) start(step markdown.Step) {
	r.interrupt()
	log, err := os.Create(filepath.Join(r.t.TempDir(), "log"))
	e2e.Check(r.t, err)

	// The shell ends its process group when its input closes, as it does however the test ends.
	shell := r.shell(step.Command + " </dev/null & read -r; kill 0")
	shell.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	// With a pipe for its output, Wait lasts until the shell's children have exited too.
	shell.Stdout = struct{ io.Writer }{log}
	shell.Stderr = shell.Stdout
	input, err := shell.StdinPipe()
	e2e.Check(r.t, err, shell.Start())
	r.interrupt = sync.OnceFunc(func() {
		input.Close()
		_ = shell.Wait() // it has killed itself
		log.Close()
	})
	e2e.Eventually(r.t, func() error { return compare(step, nodeLogLine.ReplaceAllString(e2e.Read(r.t, log.Name()), "")) })
}

func compare(step markdown.Step, output string) error {
	if !step.Shows(output) {
		return fmt.Errorf("$ %s\n%s\nbut the page shows:\n%s", step.Command, output, step.Output)
	}
	return nil
}
