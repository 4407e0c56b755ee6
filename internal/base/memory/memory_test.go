package memory

import (
	"testing"

	"github.com/KimMachineGun/automemlimit/memlimit"
)

func TestLimitIsTheSettingOrElseTheLowestFound(t *testing.T) {
	none := func() (uint64, error) { return 0, memlimit.ErrNoLimit }
	if got := lowest(memlimit.Limit(8), none, memlimit.Limit(1<<63), memlimit.Limit(5), memlimit.Limit(6)); got != 5 {
		t.Errorf("the lowest is %d", got)
	}
	if set, found := Limit(7), Limit(0); set != 7 || found < 64<<20 {
		t.Errorf("the limit is %d when set to 7, and %d when not set", set, found)
	}
}

func TestCeilingsThatTheManualGives(t *testing.T) {
	const mib = 1 << 20
	for limit, want := range map[int64]int64{512: 256, 1024: 512, 2048: 1194, 16384: 10752} {
		if got := Ceiling(limit*mib) / mib; got != want {
			t.Errorf("a limit of %d MiB gives a ceiling of %d, want %d", limit, got, want)
		}
	}
}
