// Package progress lets goroutines wait for a number that only rises, such as the applied
// index.
//
// Reading it takes no lock, since every read and every background walk does so.
package progress
