package hll

import "math"

// Union gathers sketches. The zero Union is empty.
type Union struct {
	registers [registerCount]uint8
	sawDense  bool
}

// Merge adds the elements of a sketch.
func (u *Union) Merge(s Sketch) {
	if s.Dense() {
		dense(s[headerBytes:]).mergeInto(&u.registers)
		u.sawDense = true
		return
	}
	for first, r := range s.runs() {
		for i := first; r.rank > 0 && i < first+r.length; i++ {
			u.registers[i] = max(u.registers[i], r.rank)
		}
	}
}

// Sketch returns the union as a new sketch, which is sparse if it can be and all
// its sources were.
func (u *Union) Sketch() Sketch {
	if u.sawDense {
		return u.dense()
	}
	s := header(encodingSparse)
	for i := 0; i < registerCount; {
		r := run{rank: u.registers[i]}
		for ; i < registerCount && u.registers[i] == r.rank && (r.rank == 0 || r.length < maxRankRun); i++ {
			r.length++
		}
		if s = r.appendTo(s); len(s) > maxSparseBytes {
			return u.dense()
		}
	}
	return s
}

func (u *Union) dense() Sketch {
	s := append(header(encodingDense), make([]byte, denseBytes)...)
	for i, rank := range &u.registers {
		dense(s[headerBytes:]).raise(i, rank)
	}
	return s
}

// Count estimates how many different elements the union has, by the improved
// estimator of Otmar Ertl, as Redis does.
//
// Here and below, converting a product to float64 keeps the compiler from fusing
// it with the sum, which would round differently on some processors.
func (u *Union) Count() int64 {
	var histogram [math.MaxUint8 + 1]int32
	for _, rank := range &u.registers {
		histogram[rank]++
	}
	const m, alpha = registerCount, 1 / (2 * math.Ln2)
	denominator := float64(m * tau(1-float64(histogram[maxRank])/m))
	for rank := maxRank - 1; rank > 0; rank-- {
		denominator = float64((denominator + float64(histogram[rank])) / 2)
	}
	denominator += float64(m * sigma(float64(histogram[0])/m))
	if estimate := math.Round(alpha * m * m / denominator); estimate < math.MaxInt64 {
		return int64(estimate)
	}
	return math.MaxInt64
}

// sigma is x + Σ x^(2^k) · 2^(k-1), which corrects for registers still at zero.
func sigma(x float64) float64 {
	if x == 1 {
		return math.Inf(1)
	}
	for sum, weight := x, 1.0; ; weight *= 2 {
		x *= x
		next := sum + float64(x*weight)
		if next == sum {
			return sum
		}
		sum = next
	}
}

// tau is (1 - x - Σ (1 - x^(2^-k))² · 2^-k) / 3, which corrects for full registers.
func tau(x float64) float64 {
	if x == 0 || x == 1 {
		return 0
	}
	for sum, weight := 1-x, 0.5; ; weight /= 2 {
		x = math.Sqrt(x)
		next := sum - float64((1-x)*(1-x)*weight)
		if next == sum {
			return sum / 3
		}
		sum = next
	}
}
