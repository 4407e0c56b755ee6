// Package bookmark is what the importer and the state machine agree on about the
// positions that BOOKMARK stores.
package bookmark

import (
	"fmt"
	"strings"
	"time"
)

// LiveName names the bookmark of an import from a running Redis. Its batches run as
// a replica runs its primary's stream: no key is past its deadline.
const LiveName = "import-live"

// Lease is how long after its last ADVANCE a running import holds expiry back, from level 2 on.
// The state machine then stops it, and changes its Owner to Lapsed.
const Lease = time.Minute

// Lapsed returns the Owner of a run whose lease has ended. An importer that knows no lease
// takes it for another's, and stops.
func Lapsed(owner string) string { return owner + "-lapsed" }

// Live is the position of that bookmark.
type Live struct {
	// Owner names one run of the importer, and Step counts its commits, so that no
	// position comes twice.
	Owner string
	Step  int64
	// Running holds expiry back. The source's stream lags the clock, and may yet
	// prolong, rename or read a key that is due. The source sends DEL itself.
	Running bool
	// Loaded says that the snapshot is whole. The data is then that of the source's
	// stream ID at Offset, where it has selected DB.
	Loaded bool
	ID     string
	Offset int64
	DB     int
	Marks
}

// Marks are set by the state machine, when the data departs from the source's.
type Marks struct {
	// Written says that another client has changed the data.
	Written bool
	// Expired says that a key has expired while the import was not running.
	Expired bool
}

const liveFormat = "v1 owner %s step %d running %t loaded %t id %s offset %d db %d written %t expired %t"

func (l Live) String() string {
	return fmt.Sprintf(liveFormat, l.Owner, l.Step, l.Running, l.Loaded, l.ID, l.Offset, l.DB, l.Written, l.Expired)
}

// ParseLive returns the zero Live for any position that String did not make.
func ParseLive(position string) (l Live, ok bool) {
	_, err := fmt.Sscanf(position, liveFormat, &l.Owner, &l.Step, &l.Running, &l.Loaded, &l.ID, &l.Offset, &l.DB, &l.Written, &l.Expired)
	if err != nil || l.String() != position {
		return Live{}, false
	}
	return l, true
}

// Failure is the position of a bookmark whose last batch was cut short.
type Failure struct {
	// Index counts the commands of the batch that ran before the one that failed.
	Index  int
	Reason string
}

func (f Failure) String() string { return fmt.Sprintf("failed: %d: %s", f.Index, f.Reason) }

// ParseFailure undoes String.
func ParseFailure(position string) (f Failure, ok bool) {
	if _, err := fmt.Sscanf(position, "failed: %d:", &f.Index); err != nil || f.Index < 0 {
		return Failure{}, false
	}
	f.Reason, ok = strings.CutPrefix(position, f.String())
	return f, ok
}
