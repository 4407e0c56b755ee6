// Package list is the list type: a packed sequence with one record for each
// element. Both ends, any index and a trim of any length cost O(log n).
package list
