// Package resp is the Redis wire format: bounded framing of requests, and RESP2
// and RESP3 replies.
//
// redcon supplies encoders, but its reader trusts every length that it meets.
// So input is framed and bounded here, once, at the socket, and everything past
// that point handles only checked frames.
package resp
