// Package zset is the sorted-set type.
//
// Members lie in a packed sequence, each behind its score in a form that sorts
// as bytes, so ranks and ranges cost O(log n). A large set also has a hash table
// from member to score; a small one is searched instead.
package zset
