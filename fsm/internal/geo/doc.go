// Package geo places points on the Earth as Redis does: it encodes them as
// sorted-set scores, measures distances, and plans searches.
//
// Results reach the replicated state, so they must be the same to the last bit on
// every processor. Go may fuse x*y+z into one instruction on arm64 and does not on
// amd64, and that holds inside package math too. So every product here that feeds a
// sum is rounded by an explicit float64 conversion or fused by an explicit
// math.FMA, and the trigonometry is our own.
package geo
