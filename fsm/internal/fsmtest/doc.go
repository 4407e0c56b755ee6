// Package fsmtest drives state machines in tests, and runs scenario files.
//
// In a scenario file, "== title" starts a scenario on a new machine whose clock
// reads Epoch. A step is a request and its replies:
//
//	SET k "two words" -> +OK
//	MULTI ; INCR n ; GET k ; EXEC -> [1 "two words"]
//	  effects: INCR n
//
// Replies are written +status, -error, 12, "bulk", nil, nil-array and [array],
// and in RESP3 also {map}, ~[set], >[push], ,1.5, #t and ="verbatim". Indented
// lines check more of the step before them, and each may say "none":
//
//	effects:   the commands propagated, without a SELECT that comes first
//	blocked:   the keys that the client waits for
//	retry:     the command with which it would try again
//	messages:  each delivery, as client, pattern if any, channel and payload
//
// Lines that begin with # are comments, and those with @ are directives:
//
//	@advance 100ms        moves the clock, and applies nothing
//	@tick                 applies an entry with no requests
//	@level 1              sets the level of the entries, which is otherwise the highest
//	@client 2             switches connection
//	@resp 3               sets the connection's protocol
//	@oom on               sets the connection's out-of-memory flag
//	@maxmemory 1000       sets the maxmemory of the connection's node
//	@no-touch on          sets the flag of CLIENT NO-TOUCH
//	@retry on             marks its requests as a blocked client's retries
//	@repeat 9 SADD s m{i} runs a command for i from 0, and fails on an error
//
// Every scenario ends by checking that a follower, a replay of the effects and
// a rewrite all come to the same digest.
package fsmtest
