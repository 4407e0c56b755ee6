// Command cmd is replay.Run for another build: it reads the steps from its input and
// writes the transcript to its output, both as gobs.
package main

import (
	"encoding/gob"
	"log"
	"os"

	"github.com/holdfast-kv/holdfast/test/upgrade/internal/replay"
)

func main() {
	var steps []replay.Step
	if err := gob.NewDecoder(os.Stdin).Decode(&steps); err != nil {
		log.Fatal(err)
	}
	if err := gob.NewEncoder(os.Stdout).Encode(replay.Run(steps)); err != nil {
		log.Fatal(err)
	}
}
