package heap

import "fmt"

// HumanBytes writes a size as INFO does, such as 1.50M.
func HumanBytes(n int64) string {
	const units = "KMGTP"
	size, unit := float64(n), -1
	for ; size >= 1024 && unit < len(units)-1; unit++ {
		size /= 1024
	}
	if unit < 0 {
		return fmt.Sprintf("%dB", n)
	}
	return fmt.Sprintf("%.2f%c", size, units[unit])
}
