package server

import (
	"fmt"
	"net"
	"strings"
	"testing"

	"github.com/holdfast-kv/holdfast/resp"
)

func (f *fixture) psync(offset int) string {
	return fmt.Sprint("PSYNC ", f.server.replicas.ID(), " ", offset+1)
}

func TestAReplicaFromAFasterNodeWaitsForThisOneToCatchUp(t *testing.T) {
	f := start(t)
	f.connect().expect("SET a 1", "+OK")
	missed := []string{"SET", "a", "2"}
	ahead := int(f.machine.Position().Offset) + len(resp.AppendCommand(nil, missed...))
	f.missed.Store(&missed)

	f.down.Store(true)
	replica := f.connect()
	replica.expect(f.psync(ahead), "-NOMASTERLINK…")
	replica.expect("SYNC", "-NOMASTERLINK…")
	f.loading.Store(true)
	replica.expect(f.psync(ahead), "-LOADING…")

	f.loading.Store(false)
	f.down.Store(false)
	replica.expect(f.psync(ahead), "+CONTINUE")
	f.elsewhere("SET", "a", "3")
	replica.receive(`*["SET" "a" "3"]`)
}

func TestAReplicaThatIsAheadOfTheClusterSyncsInFull(t *testing.T) {
	f := start(t)
	f.connect().expect("SET a 1", "+OK")
	end := int(f.machine.Position().Offset)
	f.connect().expect("REPLCONF capa eof; "+f.psync(end+1), "+OK", fmt.Sprint("+FULLRESYNC ", f.server.replicas.ID(), " ", end))
}

func TestAReplicaGetsMessages(t *testing.T) {
	f := start(t)
	replica := f.connect()
	replica.expect(f.psync(0), "+CONTINUE")
	f.elsewhere("PUBLISH", "news", "hello")
	replica.receive(`*["PUBLISH" "news" "hello"]`)
}

func TestAReplicaMustLogIn(t *testing.T) {
	f := start(t, "--requirepass", "secret")
	f.connect().expect("SYNC; "+f.psync(0)+"; AUTH secret; "+f.psync(0), "-NOAUTH…", "-NOAUTH…", "+OK", "+CONTINUE")
}

// lingering is a connection whose reader does not learn that it has been closed.
type lingering struct{ net.Conn }

func (lingering) Close() error { return nil }

func TestAReplicaPastItsLimitIsGoneWhenTheWriteReturns(t *testing.T) {
	f := start(t, "--client-output-buffer-limit", "replica 1000 0 0", "--repl-backlog-size", "1000", "--protected-mode", "no")
	near, far := net.Pipe()
	defer far.Close()
	go f.server.dispatcher.Serve(lingering{near})
	if _, err := fmt.Fprint(far, f.psync(0), "\r\n"); err != nil {
		t.Fatal(err)
	}
	f.eventually("it is attached", func() bool { return len(f.server.replicas.Status().Replicas) == 1 })
	c := f.connect()
	c.expect("SET a "+strings.Repeat("x", 1000), "+OK")
	c.expectText("INFO", "connected_slaves:0", "client_output_buffer_limit_disconnections:1")
}
