// Package resp is the Redis wire format: bounded framing of requests, and RESP2
// and RESP3 replies.
//
// redcon supplies the encoders and the parser, but trusts every length it reads.
// So input is framed and bounded here, once, at the socket, and everything past
// that point handles only checked frames.
package resp
