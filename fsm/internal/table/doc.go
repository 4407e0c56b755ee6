// Package table is the copy-on-write hash table beneath the keyspace and the
// large collections.
//
// A table is a trie on the hash of the key, four bits a level. Its leaves are
// segments of at most 256 items, each a sorted array of slots and a few byte
// arrays that the garbage collector need not look into. So:
//
//   - Growing splits one segment and shrinking merges sixteen. Nothing ever
//     rehashes the whole table.
//   - A fork shares the trie. A later write copies the path to one segment and
//     that segment's slots, and goes on sharing its bytes.
//   - Items are ordered by hash, then key. Iteration, cursors and ranks follow
//     that order, so they depend on the seed and the contents, never on the
//     history that shaped the trie.
package table
