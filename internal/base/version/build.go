package version

import (
	"crypto/rand"
	"fmt"
	"io"
	"os"
	"sync"

	"github.com/zeebo/xxh3"
)

// Build names the running program by its bytes, since two builds of one version may
// differ. A program that cannot read itself gets a name that no other has.
var Build = sync.OnceValue(func() string {
	hash := xxh3.New()
	if err := copyProgram(hash); err != nil {
		return Version + "+" + rand.Text()
	}
	return fmt.Sprintf("%s+%016x", Version, hash.Sum64())
})

func copyProgram(to io.Writer) error {
	// On Linux this is the running program, even once an upgrade has replaced its file.
	program, err := os.Open("/proc/self/exe")
	if err != nil {
		path, _ := os.Executable() // if it fails, so does Open
		if program, err = os.Open(path); err != nil {
			return err
		}
	}
	defer program.Close()
	_, err = io.Copy(to, program)
	return err
}
