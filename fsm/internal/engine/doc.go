// Package engine runs commands against the replicated state, and turns what they
// change into effects. Handlers see it through a Call.
//
// A handler must act alike on every node. It takes time from Call.Now and chance
// from Call.Rand. Go's map order decides nothing, and Reply.Discard nothing but the reply.
// Sessions keep replies, so one that differs between nodes needs Call.ReplyVaries.
// A handler checks all its arguments first, then writes, then
// calls Changed for each key that it changed.
//
// The state is the keyspace and a few registries. Changes to the keyspace
// propagate as Redis commands. A registry is a small ordered map whose changes
// propagate as notes, so a new kind of replicated state needs only a new Kind.
package engine
