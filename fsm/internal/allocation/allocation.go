// Package allocation estimates what Go's allocator gives for a request. The data's
// size is replicated state, so this must not follow the runtime from build to build.
package allocation

// Size returns about how many bytes an array of n bytes takes.
func Size(n int) int64 {
	const maxSmallBytes, pageBytes = 32 << 10, 8 << 10
	switch {
	case n == 0:
		return 0
	case n <= maxSmallBytes:
		return int64(n + max(n/16, 8)) // size classes are about an eighth apart
	}
	return int64(n+pageBytes-1) / pageBytes * pageBytes
}
