package trace

import (
	"regexp"
	"testing"

	"github.com/holdfast-kv/holdfast/fsm"
	"github.com/holdfast-kv/holdfast/internal/base/command"
)

func TestATranscriptPutsAScriptBeforeItsCommands(t *testing.T) {
	exec, eval, get := &command.Spec{Name: "exec"}, &command.Spec{Name: "eval"}, &command.Spec{Name: "get"}
	var tr Transcript
	for _, ended := range [][2]*command.Spec{{get, eval}, {eval, exec}, {get, exec}, {exec, nil}, {get, eval}, {eval, nil}} {
		tr.Record("client", ended[0], [][]byte{[]byte(ended[0].Name)}, fsm.Outcome{Caller: ended[1]})
	}
	got := regexp.MustCompile(`\+\S+ \[0 (\w+)\] "(\w+)"\r\n`).ReplaceAllString(string(tr.lines), "$1:$2 ")
	if want := "client:multi client:eval lua:get client:get client:exec client:eval lua:get "; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}
