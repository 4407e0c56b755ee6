package geo

import (
	"math"
	"slices"
)

// Area is a circle or a box around a center. Lengths are in meters.
type Area struct {
	Center Point
	// A circle's Width and Height are both its diameter.
	Width, Height float64
	Box           bool
}

// Scores is the range of scores from Min up to, but not including, Max.
type Scores struct{ Min, Max float64 }

// bounds is a rectangle in degrees.
type bounds struct{ west, east, south, north float64 }

// Contains reports whether a point is in the area, and if so how far from its center.
func (a Area) Contains(p Point) (distance float64, inside bool) {
	if a.Box {
		if meridianDistance(a.Center, p) > a.Height/2 || Distance(p, Point{a.Center.Longitude, p.Latitude}) > a.Width/2 {
			return 0, false
		}
		return Distance(a.Center, p), true
	}
	// Latitude alone rules out many points, without trigonometry.
	const roundingMargin = 1 + 1e-6
	if meridianDistance(a.Center, p) > a.Height/2*roundingMargin {
		return 0, false
	}
	distance = Distance(a.Center, p)
	return distance, distance <= a.Width/2
}

// Cover returns the ranges of scores to search for the area's points: those of
// the center's cell and of the neighbours that the area reaches into. Unsorted
// results come in this order, so the cells and their order are Redis's.
func (a Area) Cover() (cover []Scores) {
	reach := a.bounds()
	center := cellOf(a.Center, a.depth())
	fallsShort := center.moved(0, 1).bounds().north < reach.north || center.moved(0, -1).bounds().south > reach.south ||
		center.moved(1, 0).bounds().east < reach.east || center.moved(-1, 0).bounds().west > reach.west
	if fallsShort && center.depth > 1 {
		center = cellOf(a.Center, center.depth-1)
	}
	own := center.bounds()
	for _, step := range [...]struct{ east, north int }{{0, 0}, {0, 1}, {0, -1}, {1, 0}, {-1, 0}, {1, 1}, {-1, 1}, {1, -1}, {-1, -1}} {
		unreached := step.north > 0 && own.north > reach.north || step.north < 0 && own.south < reach.south ||
			step.east > 0 && own.east > reach.east || step.east < 0 && own.west < reach.west
		scores := center.moved(step.east, step.north).scores()
		if (!unreached || center.depth == 1) && !slices.Contains(cover, scores) {
			cover = append(cover, scores)
		}
	}
	return cover
}

// depth returns the depth of the grid whose cells are somewhat larger than the area's radius.
func (a Area) depth() int {
	const halfEquator = 20037726.37
	radius := a.Width / 2
	if a.Box {
		radius = math.Sqrt(float64(a.Width*a.Width)+float64(a.Height*a.Height)) / 2
	}
	if radius == 0 {
		return fullDepth
	}
	depth := -1
	for ; radius < halfEquator; radius *= 2 {
		depth++
	}
	for _, narrowing := range [...]float64{66, 80} { // cells narrow towards the poles
		if math.Abs(a.Center.Latitude) > narrowing {
			depth--
		}
	}
	return min(max(depth, 1), fullDepth)
}

func (a Area) bounds() bounds {
	// No way is longer than a full turn, and the cap keeps infinities out.
	angle := func(length float64) float64 { return min(length/2/earthRadius, 2*math.Pi) }
	vertical := angle(a.Height) / radiansPerDegree
	// The area spans the most degrees of longitude at the edge nearer to a pole.
	horizontal := angle(a.Width) / cos(radians(math.Abs(a.Center.Latitude)+vertical)) / radiansPerDegree
	if horizontal < 0 { // that edge lies past the pole
		horizontal = 2 * maxLongitude
	}
	return bounds{
		west: a.Center.Longitude - horizontal, east: a.Center.Longitude + horizontal,
		south: a.Center.Latitude - vertical, north: a.Center.Latitude + vertical,
	}
}
