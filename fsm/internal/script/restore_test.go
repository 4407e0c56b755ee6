package script_test

import (
	"testing"

	"github.com/holdfast-kv/holdfast/fsm/internal/fsmtest"
	"github.com/holdfast-kv/holdfast/internal/base/rdb"
)

func TestRestoreIsAllOrNothing(t *testing.T) {
	lib := func(name, function, result string) []byte {
		return []byte("#!lua name=" + name + "\nredis.register_function('" + function + "', function() return " + result + " end)")
	}
	payload := func(sources ...[]byte) string { return string(rdb.AppendLibraries(nil, sources)) }
	node := fsmtest.NewNode(t, 1)
	expect(t, node, "+OK", "FUNCTION", "RESTORE", payload(lib("a", "f", "1"), lib("b", "g", "2")))

	expect(t, node, "Library a already exists", "FUNCTION", "RESTORE", payload(lib("c", "h", "3"), lib("a", "i", "4")))
	expect(t, node, "Library c already exists", "FUNCTION", "RESTORE", payload(lib("c", "h", "3"), lib("c", "i", "4")), "FLUSH")
	expect(t, node, "Function g already exists", "FUNCTION", "RESTORE", payload(lib("c", "h", "3"), lib("a", "g", "4")), "REPLACE")
	expect(t, node, "Error compiling", "FUNCTION", "RESTORE", payload(lib("c", "h", "3"), lib("d", "i", "+")), "FLUSH")
	expect(t, node, "not found", "FCALL", "h", "0")
	expect(t, node, "1", "FCALL", "f", "0")

	// The libraries swap their functions, which a replay of two loads could not do.
	expect(t, node, "+OK", "FUNCTION", "RESTORE", payload(lib("a", "g", "5"), lib("b", "f", "6")), "REPLACE")
	expect(t, node, "6", "FCALL", "f", "0")
	node.CheckRoutes()

	expect(t, node, "+OK", "FUNCTION", "RESTORE", payload(lib("c", "h", "7")), "FLUSH")
	expect(t, node, "not found", "FCALL", "f", "0")
	node.CheckRoutes()
}
