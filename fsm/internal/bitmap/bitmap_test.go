package bitmap

import (
	"bytes"
	"math"
	"math/big"
	"math/rand/v2"
	"testing"
)

func TestCountAndFindAgreeWithGet(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for range 2000 {
		const bits = 40 * 8
		s := bytes.Repeat([]byte{byte(-random.IntN(2))}, bits/8)
		for range random.IntN(4) {
			Set(s, random.Int64N(bits), random.IntN(2) == 0)
		}
		from := random.Int64N(bits)
		to := from + random.Int64N(bits-from+1)

		var count int64
		first := map[bool]int64{}
		for offset := to - 1; offset >= from; offset-- {
			if first[Get(s, offset)] = offset; Get(s, offset) {
				count++
			}
		}
		if got := Count(s, from, to); got != count {
			t.Fatalf("Count(%x, %d, %d) = %d, want %d", s, from, to, got, count)
		}
		for _, bit := range []bool{false, true} {
			want, exists := first[bit]
			if got, found := Find(s, bit, from, to); got != want || found != exists {
				t.Fatalf("Find(%x, %t, %d, %d) = %d, want %d", s, bit, from, to, got, want)
			}
		}
	}
}

func TestFieldAddAgreesWithBigIntegers(t *testing.T) {
	for bits := int64(1); bits <= 64; bits++ {
		for _, f := range []Field{{Offset: 5, Bits: bits, Signed: true}, {Offset: 5, Bits: min(bits, 63)}} {
			low, high := f.limits()
			for _, n := range []int64{low, 0, high} {
				for _, delta := range []int64{math.MinInt64, low, -1, 0, 1, high, math.MaxInt64} {
					checkAdd(t, f, n, delta)
				}
			}
		}
	}
}

func checkAdd(t *testing.T, f Field, n, delta int64) {
	size, low := new(big.Int).Lsh(big.NewInt(1), uint(f.Bits)), new(big.Int)
	if f.Signed {
		low.Neg(low.Rsh(size, 1))
	}
	sum := new(big.Int).Add(big.NewInt(n), big.NewInt(delta))
	wrapped := new(big.Int).Sub(sum, low)
	wrapped.Add(wrapped.Mod(wrapped, size), low)
	saturated := map[int]int64{-1: low.Int64(), 0: sum.Int64(), 1: -1 + low.Int64() + int64(uint64(1)<<f.Bits)}[sum.Cmp(wrapped)]

	gotWrapped, _ := f.Add(n, delta, Wrap)
	gotSaturated, _ := f.Add(n, delta, Saturate)
	_, fits := f.Add(n, delta, Fail)
	if gotWrapped != wrapped.Int64() || gotSaturated != saturated || fits != (sum.Cmp(wrapped) == 0) {
		t.Errorf("%+v: %d + %d wraps to %d, saturates at %d, fits: %t", f, n, delta, gotWrapped, gotSaturated, fits)
	}

	s := bytes.Repeat([]byte{0xff}, 10)
	if f.Set(s, gotWrapped); f.Get(s) != gotWrapped || !Get(s, f.Offset-1) || !Get(s, f.Offset+f.Bits) {
		t.Errorf("%+v: storing %d gives %x", f, gotWrapped, s)
	}
}
