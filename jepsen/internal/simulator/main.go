// Simulator makes one simulated run, for the jepsen command, which builds it with the tag
// "faketime". With that tag the Go runtime keeps a clock of its own, and moves it to the
// next timer whenever every goroutine is blocked. So waiting costs nothing, and a busy
// machine changes nothing.
//
// testing/synctest works likewise, but its clock stands still while a goroutine waits for
// a mutex, and Raft's stores hold theirs across a sync.
//
// It reads a job.Job from standard input, and leaves the result in the job's folder.
package main

import (
	"context"
	"encoding/json"
	"log"
	"os"

	"github.com/redis/go-redis/v9/logging"

	"github.com/holdfast-kv/holdfast/jepsen/internal/job"
)

func main() {
	logging.Disable() // go-redis would report each refused connection
	var j job.Job
	err := json.NewDecoder(os.Stdin).Decode(&j)
	if err == nil {
		_, err = j.RunHere(context.Background())
	}
	if err != nil {
		log.Fatal(err)
	}
}
