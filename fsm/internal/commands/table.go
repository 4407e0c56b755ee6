package commands

import (
	"slices"

	"github.com/holdfast-kv/holdfast/fsm/internal/engine"
)

// All returns every command, always in the same order. Each engine calls it
// once, so a family may keep a cache for its handlers in their closures.
func All() []engine.Command {
	return withCosts(slices.Concat(
		// Keys and data types.
		keyCommands(),
		databaseCommands(),
		expiryCommands(),
		objectCommands(),
		dumpCommands(),
		stringCommands(),
		bitmapCommands(),
		hyperLogLogCommands(),
		hashCommands(),
		fieldDeadlineCommands(),
		setCommands(),
		setAlgebraCommands(),
		listCommands(),
		listPopCommands(),
		sortedSetCommands(),
		sortedSetRangeCommands(),
		sortedSetPopCommands(),
		sortedSetAlgebraCommands(),
		geoCommands(),
		geoSearchCommands(),
		sortCommands(),
		streamCommands(),
		streamDeleteCommands(),
		streamDeduplicationCommands(),
		streamReadCommands(),
		streamGroupCommands(),
		streamPendingCommands(),
		streamClaimCommands(),
		streamInfoCommands(),

		// Clients.
		connectionCommands(),
		sessionCommands(),
		transactionCommands(),
		pubSubCommands(),
		scriptingCommands(),

		// The server.
		settingsCommands(),
		userCommands(),
		bookmarkCommands(),
		localCommands(),
	))
}
