// Package value rebuilds a value of any type from its description.
package value

import (
	"fmt"

	"github.com/holdfast-kv/holdfast/fsm/internal/hash"
	"github.com/holdfast-kv/holdfast/fsm/internal/keyspace"
	"github.com/holdfast-kv/holdfast/fsm/internal/list"
	"github.com/holdfast-kv/holdfast/fsm/internal/set"
	"github.com/holdfast-kv/holdfast/fsm/internal/stream"
	"github.com/holdfast-kv/holdfast/fsm/internal/zset"
	"github.com/holdfast-kv/holdfast/internal/base/dataset"
)

// Import returns an entry with no deadline that holds from. An object is new and
// shares nothing with from. A string is borrowed, for the keyspace to copy.
func Import(from dataset.Value, seed uint64) keyspace.Entry {
	switch from := from.(type) {
	case dataset.String:
		return keyspace.Entry{String: from}
	case dataset.Hash:
		return keyspace.Entry{Object: hash.Import(from, seed)}
	case dataset.Set:
		return keyspace.Entry{Object: set.Import(from, seed)}
	case dataset.List:
		return keyspace.Entry{Object: list.Import(from)}
	case dataset.SortedSet:
		return keyspace.Entry{Object: zset.Import(from, seed)}
	case dataset.Stream:
		return keyspace.Entry{Object: stream.Import(from)}
	default:
		panic(fmt.Sprintf("value: no type holds a %T", from))
	}
}
