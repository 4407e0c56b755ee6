package hll

import (
	"bytes"
	"math"
	"math/rand/v2"
	"strconv"
	"testing"
)

func unionOf(s Sketch) *Union {
	u := new(Union)
	u.Merge(s)
	return u
}

func TestEstimateStaysWithinThreeStandardErrors(t *testing.T) {
	const standardError = 0.0081
	s, next := New(), 1
	for n := 1; n <= 1<<18; n++ {
		if s.Add(strconv.AppendInt(nil, int64(n), 10)); n < next {
			continue
		}
		if got := unionOf(s).Count(); math.Abs(float64(got)/float64(n)-1) > 3*standardError {
			t.Errorf("%d elements are estimated at %d", n, got)
		}
		next *= 4
	}
}

// Few registers and ranks make runs split and join often.
func TestSparseRunsFollowTheRegisters(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for range 50 {
		s := New()
		var want [registerCount]uint8
		for range 200 {
			index, rank := (registerCount-20+random.IntN(40))%registerCount, uint8(1+random.IntN(3))
			want[index] = max(want[index], rank)
			s.raiseSparse(index, rank)
		}
		u := unionOf(s)
		if _, err := Parse(s); err != nil || u.registers != want {
			t.Fatalf("%x does not hold the registers (%v)", s, err)
		}
		if unionOf(u.Sketch()).registers != want || unionOf(u.dense()).registers != want {
			t.Fatalf("encoding %x anew changes its registers", s)
		}
	}
}

func TestRankTooHighForARunIsRefused(t *testing.T) {
	s := New()
	if !s.raiseSparse(0, maxSparseRank) || s.raiseSparse(1, maxSparseRank+1) || s.seek(0).rank != maxSparseRank {
		t.Errorf("sketch is %x", s)
	}
}

func TestFullRegistersGiveTheLargestCount(t *testing.T) {
	for _, rank := range []byte{maxRank, registerMask} {
		u := Union{registers: [registerCount]uint8(bytes.Repeat([]byte{rank}, registerCount))}
		if got := u.Count(); got != math.MaxInt64 {
			t.Errorf("registers of %d count %d", rank, got)
		}
	}
}

// A client can store any bytes under a sketch's key.
func FuzzAcceptedSketchesStayValid(f *testing.F) {
	for _, body := range []string{"\x7f\xff", "\x7f\xfe\x80", "\x7f\xff\x80", "\x80\x7f", "\x7f\xfb\xff", ""} {
		f.Add([]byte(append(header(encodingSparse), body...)), []byte("element"))
	}
	f.Fuzz(func(t *testing.T, text, element []byte) {
		s, err := Parse(bytes.Clone(text))
		if err != nil {
			return
		}
		s.Add(element)
		if _, err := Parse(s); err != nil || s.Lacks(element) || unionOf(s).Count() < 0 {
			t.Errorf("adding to %x gave %x (%v)", text, s, err)
		}
	})
}
