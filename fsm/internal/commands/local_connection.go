package commands

import "github.com/holdfast-kv/holdfast/internal/base/command"

// connectionSpecs declares the Local commands that concern client connections.
func connectionSpecs() []command.Spec {
	const (
		session   = anytime | command.NoScript
		handshake = session | command.Fast | command.NoAuth | command.AllowBusy
		admin     = session | command.Admin
	)
	return localSpecs(command.GroupConnection, []localRow{
		{"auth", -2, handshake, "1.0.0", "[username] password", "Logs in."},
		{"hello", -1, handshake, "6.0.0", "[protover [AUTH username password] [SETNAME clientname]]",
			"Chooses the protocol, and describes the server."},
		{"quit", -1, handshake, "1.0.0", "", "Asks the server to close the connection."},
		{"reset", 1, handshake, "6.2.0", "", "Returns the connection to the state in which it began."},
		{"readonly", 1, anytime | command.Fast, "3.0.0", "", "Lets this connection read without a quorum, possibly stale data."},
		{"readwrite", 1, anytime | command.Fast, "3.0.0", "", "Makes this connection's reads linearizable again."},
		{"wait", 3, command.NoScript, "3.0.0", "numreplicas timeout",
			"Counts the other nodes that hold this connection's writes, waiting for enough of them."},
		{"waitaof", 4, command.NoScript, "7.2.0", "numlocal numreplicas timeout",
			"Counts the nodes that have this connection's writes on disk, waiting for enough of them."},

		{"client", -2, 0, "2.4.0", "", "Inspects and controls this node's connections."},
		{"client|caching", 3, session, "6.0.0", "<YES|NO>", "Says whether to track the keys of the next command."},
		{"client|getname", 2, session, "2.6.9", "", "Returns this connection's name."},
		{"client|getredir", 2, session, "6.0.0", "", "Returns the ID of the connection that gets this one's invalidations."},
		helpRow("client", "5.0.0"),
		{"client|id", 2, session, "5.0.0", "", "Returns this connection's ID."},
		{"client|info", 2, session, "6.2.0", "", "Describes this connection."},
		{"client|kill", -3, admin, "2.4.0",
			"[ip:port] [ID client-id] [TYPE <NORMAL|MASTER|REPLICA|PUBSUB>] [USER username] [ADDR ip:port] [LADDR ip:port] [SKIPME <YES|NO>] [MAXAGE seconds]",
			"Closes the connections that match."},
		{"client|list", -2, admin, "2.4.0", "[TYPE <NORMAL|MASTER|REPLICA|PUBSUB>] [ID client-id [client-id ...]]",
			"Describes this node's connections."},
		{"client|no-evict", 3, admin, "7.0.0", "<ON|OFF>", "Sets a flag that changes nothing, since clients are never evicted."},
		{"client|no-touch", 3, session, "7.2.0", "<ON|OFF>", "Keeps the commands of this connection, but for TOUCH, from counting as uses of their keys."},
		{"client|pause", -3, admin, "3.0.0", "timeout [WRITE|ALL]", "Holds back the commands of this node's clients for a while."},
		{"client|reply", 3, session, "3.2.0", "<ON|OFF|SKIP>", "Turns this connection's replies on or off."},
		{"client|setinfo", 4, session, "7.2.0", "<LIB-NAME libname|LIB-VER libver>", "Records which library this connection uses."},
		{"client|setname", 3, session, "2.6.9", "connection-name", "Names this connection."},
		{"client|tracking", -3, session, "6.0.0",
			"<ON|OFF> [REDIRECT client-id] [PREFIX prefix [PREFIX prefix ...]] [BCAST] [OPTIN] [OPTOUT] [NOLOOP]",
			"Asks to be told when keys that the client may have cached change."},
		{"client|trackinginfo", 2, session, "6.2.0", "", "Describes this connection's tracking."},
		{"client|unblock", -3, admin, "5.0.0", "client-id [TIMEOUT|ERROR]", "Ends another connection's blocking command."},
		{"client|unpause", 2, admin, "6.2.0", "", "Ends a CLIENT PAUSE."},

		{"command", -1, anytime, "2.8.13", "", "Describes every command."},
		{"command|count", 2, anytime, "2.8.13", "", "Returns the number of commands."},
		{"command|docs", -2, anytime, "7.0.0", "[command-name [command-name ...]]", "Returns commands' summaries and arguments."},
		{"command|getkeys", -3, anytime, "2.8.13", "command [arg [arg ...]]", "Picks out the keys of a call."},
		{"command|getkeysandflags", -3, anytime, "7.0.0", "command [arg [arg ...]]", "Picks out the keys of a call, and what it does to each."},
		helpRow("command", "5.0.0"),
		{"command|info", -2, anytime, "2.8.13", "[command-name [command-name ...]]", "Returns commands' arity, flags and key positions."},
		{"command|list", -2, anytime, "7.0.0", "[FILTERBY <MODULE module-name|ACLCAT category|PATTERN pattern>]", "Returns commands' names."},
	})
}
