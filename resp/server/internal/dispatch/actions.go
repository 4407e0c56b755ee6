package dispatch

import (
	"strings"

	"github.com/holdfast-kv/holdfast/internal/base/command"
	"github.com/holdfast-kv/holdfast/resp/server/internal/clients"
	"github.com/holdfast-kv/holdfast/resp/server/internal/describe"
)

// A handler is a clients.Handler that may also touch the client's batch and transaction.
type handler func(c *client, args [][]byte) error

func adapt(run clients.Handler) handler {
	return func(c *client, args [][]byte) error { return run(c.Client, args) }
}

// handlers lists the commands that change who a client is, or how it is served.
func handlers() map[string]handler {
	return map[string]handler{
		"auth":      auth,
		"hello":     hello,
		"quit":      quit,
		"reset":     reset,
		"readonly":  readOnly(true),
		"readwrite": readOnly(false),

		"session|open":   sessionOpen,
		"session|resume": sessionResume,
		"session|end":    sessionEnd,
	}
}

// inlineHandlers lists the commands that do not depend on the results of earlier
// ones, and so do not split a pipeline into two requests.
func inlineHandlers() map[string]handler {
	return map[string]handler{
		"ping":           ping,
		"echo":           echo,
		"select":         selectDB,
		"multi":          multi,
		"discard":        discard,
		"unwatch":        unwatch,
		"client|caching": clientCaching,
		"session|batch":  sessionBatch,
	}
}

// A route is how a request reaches the state machine. A run of commands takes the
// highest route of any of them.
type route uint8

const (
	routeLocal route = iota // it touches no data, and needs no quorum
	routeRead
	routeLog
)

// An action is what the server does with one command of the table.
type action struct {
	spec   *command.Spec
	run    handler // nil if the state machine runs it
	inline bool
	route  route
	// subscription marks SUBSCRIBE, UNSUBSCRIBE and their kin.
	subscription bool
	// immediate commands are not queued by MULTI.
	immediate bool
	// whileSubscribed commands are open to a RESP2 subscriber.
	whileSubscribed bool
	// controlsSession marks the subcommands of SESSION, which may come between any two commands.
	controlsSession bool
	// kills marks SCRIPT KILL and FUNCTION KILL.
	kills bool
	// shownLater commands reach MONITOR when their transaction ends, or the client's own monitoring.
	shownLater bool
}

func newActions(table *command.Table, external clients.Handlers) []action {
	actions := make([]action, table.Len())
	own, inline := handlers(), inlineHandlers()
	for spec := range table.Callable() {
		a := action{spec: spec, run: own[spec.Name], route: routeOf(spec)}
		switch {
		case inline[spec.Name] != nil:
			a.run, a.inline = inline[spec.Name], true
		case external[spec.Name] != nil:
			a.run = adapt(external[spec.Name])
		case spec.Is(command.Local) && isHelp(spec):
			container, _ := spec.Container()
			a.run = help(table.Named(container))
		}
		a.subscription = spec.Is(command.PubSub) && strings.HasSuffix(spec.Name, "subscribe")
		a.controlsSession = strings.HasPrefix(spec.Name, "session|") && !isHelp(spec)
		a.immediate = a.controlsSession || spec.IsNamed("multi", "exec", "discard", "watch", "quit", "reset")
		a.whileSubscribed = a.subscription || a.controlsSession || spec.IsNamed("ping", "quit", "reset")
		a.shownLater = spec.IsNamed("multi", "discard", "reset")
		a.kills = spec.IsNamed("script|kill", "function|kill")
		actions[spec.ID] = a
	}
	return actions
}

// HasHandler reports whether the node runs a command itself.
func (d *Dispatcher) HasHandler(spec *command.Spec) bool { return d.actions[spec.ID].run != nil }

// whileLoading reports whether a loading node accepts the command. See loadingPubSub.
func (a *action) whileLoading(queueing bool) bool {
	return a.spec.Is(command.Loading) && (a.route == routeLocal || a.spec.Is(command.PubSub) && !queueing)
}

func routeOf(spec *command.Spec) route {
	switch {
	case spec.NeedsLog():
		return routeLog
	case spec.Is(command.Local) || isHelp(spec) || spec.IsNamed("ping", "echo", "select", "time", "exec"):
		return routeLocal
	}
	return routeRead
}

func isHelp(spec *command.Spec) bool { return strings.HasSuffix(spec.Name, "|help") }

func help(container *command.Spec) handler {
	return func(c *client, _ [][]byte) error {
		describe.Help(&c.Out, container)
		return nil
	}
}
