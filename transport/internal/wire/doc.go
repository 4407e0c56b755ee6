// Package wire encodes what travels on the peer port. It touches no socket.
//
// Messages are sequences of these fields:
//
//	uint   unsigned varint, as in encoding/binary
//	int    signed varint
//	bool   the uint 0 or 1
//	bytes  a uint length, then that many bytes
//
// Decoders trust nothing: what they allocate is bounded by what has arrived.
package wire
