package geo

import (
	"math"
	"math/rand/v2"
	"os"
	"os/exec"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
)

func TestTrigonometryAgreesWithPackageMath(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for range 20_000 {
		x, y := 14*random.Float64()-7, random.Float64()
		if math.Abs(sin(x)-math.Sin(x)) > 4e-16 || math.Abs(cos(x)-math.Cos(x)) > 4e-16 || math.Abs(math.Sin(asin(y))-y) > 4e-16 {
			t.Fatalf("sin(%v) = %v, cos = %v; asin(%v) = %v", x, sin(x), cos(x), y, asin(y))
		}
	}
}

// The compiler may fuse only where the source asks for it, or an arm64 node
// would compute other distances than its amd64 peers.
func TestNoImplicitFusedMultiplyAddOnArm64(t *testing.T) {
	build := exec.Command("go", "build", "-gcflags=-S", ".")
	build.Env = append(os.Environ(), "GOARCH=arm64", "CGO_ENABLED=0", "GOFLAGS=")
	assembly, err := build.CombinedOutput()
	if err != nil {
		t.Fatalf("%v\n%s", err, assembly)
	}
	fused := regexp.MustCompile(`(\w+\.go):(\d+)\)\s+FN?M(?:ADD|SUB)D`).FindAllSubmatch(assembly, -1)
	if len(fused) == 0 {
		t.Fatal("not even the explicit fusions were found")
	}
	for _, match := range fused {
		source, err := os.ReadFile(string(match[1]))
		if err != nil {
			t.Fatal(err)
		}
		number, _ := strconv.Atoi(string(match[2]))
		if line := strings.Split(string(source), "\n")[number-1]; !strings.Contains(line, "math.FMA") {
			t.Errorf("%s:%d is fused: %s", match[1], number, line)
		}
	}
}

func TestAnyScoreGivesAValidPoint(t *testing.T) {
	for _, score := range []float64{0, -1, 1 << 52, 1 << 62, 1 << 63, -1e300, math.Inf(1), Point{maxLongitude, maxLatitude}.Score()} {
		if p := FromScore(score); !p.Valid() {
			t.Errorf("score %v gave %v", score, p)
		}
	}
}

func TestCoverHoldsEveryPointOfTheArea(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	within := func(limit float64) float64 { return limit * (2*random.Float64() - 1) }
	inside := 0
	for range 5000 {
		size := math.Pow(10, 7.5*random.Float64())
		area := Area{Center: Point{within(maxLongitude), within(maxLatitude)}, Width: size, Height: size}
		if area.Box = random.IntN(2) == 0; area.Box {
			area.Height *= 2 * random.Float64()
		}
		cover := area.Cover()
		for range 30 {
			degrees := size / 100e3
			p := Point{math.Remainder(area.Center.Longitude+within(3*degrees), 360), area.Center.Latitude + within(degrees/2)}
			if !p.Valid() {
				continue
			}
			score := p.Score()
			if _, contained := area.Contains(FromScore(score)); !contained {
				continue
			}
			inside++
			if !slices.ContainsFunc(cover, func(s Scores) bool { return s.Min <= score && score < s.Max }) {
				t.Fatalf("the cover of %+v misses %v", area, p)
			}
		}
	}
	if inside < 10_000 {
		t.Fatalf("only %d points fell inside", inside)
	}
}
