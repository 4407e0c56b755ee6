// Package server serves Redis clients on behalf of one node. It only wires its parts:
//
//	internal/base/session  listeners, connections and their buffers; a proxy shares it
//	internal/dispatch      the path of a request, from a socket to the Backend
//	internal/clients       what the node knows of each client
//	internal/access        logins, and who may run what
//	internal/admin         the node's own commands: ACL, CLIENT, CONFIG, RAFT and more
//	internal/info          INFO
//	internal/replicas      Redis replicas
//	internal/sentinel      the Sentinel port
//
// To follow a write, read dispatch.go and batch.go in internal/dispatch.
//
// To add a command that the node runs itself, declare it as Local in the command table
// and list it in the Handlers of its family. commands.go lists the families.
package server
