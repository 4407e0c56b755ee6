package command

// Flags say what a command does and where it may run.
type Flags uint32

// Those of Redis's flags that are used, in the order in which COMMAND lists them, then ours.
const (
	Write Flags = 1 << iota
	ReadOnly
	DenyOOM
	Admin
	PubSub
	NoScript
	Blocking
	Loading
	Stale
	SkipMonitor
	SkipSlowlog
	Fast
	NoAuth
	NoMandatoryKeys
	NoMulti
	MovableKeys // NewTable sets it
	AllowBusy
	MayReplicate

	// Local commands are run by the server. The state machine has no handler.
	Local
	// Logged commands are not writes, yet must go through the log.
	Logged
	// Internal commands are proposed by a node. Clients cannot call them.
	Internal
	// AnyLevel commands are Local, and may be called alone below their level.
	AnyLevel
	// AnyUser commands are open to whoever has logged in, whatever the user's rules.
	AnyUser
	// NoTouch commands only ask about a key, which does not count as its use.
	NoTouch
)

// Names returns the flags that COMMAND shows.
func (f Flags) Names() []string {
	return bitNames(uint32(f), "write", "readonly", "denyoom", "admin", "pubsub", "noscript", "blocking",
		"loading", "stale", "skip_monitor", "skip_slowlog", "fast", "no_auth", "no_mandatory_keys",
		"no_multi", "movablekeys", "allow_busy")
}

// Categories is a set of ACL categories.
type Categories uint32

// The ACL categories, in the order in which ACL CAT lists them.
const (
	CategoryKeyspace Categories = 1 << iota
	CategoryRead
	CategoryWrite
	CategorySet
	CategorySortedSet
	CategoryList
	CategoryHash
	CategoryString
	CategoryBitmap
	CategoryHyperLogLog
	CategoryGeo
	CategoryStream
	CategoryPubSub
	CategoryAdmin
	CategoryFast
	CategorySlow
	CategoryBlocking
	CategoryDangerous
	CategoryConnection
	CategoryTransaction
	CategoryScripting

	AllCategories Categories = 1<<iota - 1
)

// Names returns the categories' names, without the leading @.
func (c Categories) Names() []string {
	return bitNames(uint32(c), "keyspace", "read", "write", "set", "sortedset", "list", "hash", "string",
		"bitmap", "hyperloglog", "geo", "stream", "pubsub", "admin", "fast", "slow", "blocking",
		"dangerous", "connection", "transaction", "scripting")
}

// impliedCategories returns the categories that follow from flags and group.
func (s *Spec) impliedCategories() Categories {
	implied := map[Group]Categories{
		GroupBitmap: CategoryBitmap, GroupConnection: CategoryConnection, GroupGeneric: CategoryKeyspace,
		GroupGeo: CategoryGeo, GroupHash: CategoryHash, GroupHyperLogLog: CategoryHyperLogLog,
		GroupList: CategoryList, GroupScripting: CategoryScripting, GroupSet: CategorySet,
		GroupSortedSet: CategorySortedSet, GroupStream: CategoryStream, GroupString: CategoryString,
		GroupTransactions: CategoryTransaction,
	}[s.Group]
	// A mere container leaves its group to its subcommands. SORT is generic, but
	// belongs to the types that it names instead.
	if (len(s.Subcommands) > 0 && s.Arity < -1) || (s.Group == GroupGeneric && s.Categories&CategoryList != 0) {
		implied = 0
	}
	for flag, categories := range map[Flags]Categories{
		Write: CategoryWrite, Admin: CategoryAdmin | CategoryDangerous, PubSub: CategoryPubSub,
		Fast: CategoryFast, Blocking: CategoryBlocking,
	} {
		if s.Is(flag) {
			implied |= categories
		}
	}
	if s.Is(ReadOnly) && s.Group != GroupScripting {
		implied |= CategoryRead
	}
	if !s.Is(Fast) {
		implied |= CategorySlow
	}
	return implied
}

// bitNames returns the names of the bits that are set, lowest first.
func bitNames(bits uint32, names ...string) []string {
	set := names[:0]
	for i, name := range names {
		if bits&(1<<i) != 0 {
			set = append(set, name)
		}
	}
	return set
}
