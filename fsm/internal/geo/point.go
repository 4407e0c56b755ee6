package geo

import "math"

const (
	maxLongitude = 180
	// maxLatitude is where the square Web Mercator map ends.
	maxLatitude = 85.05112878
	// earthRadius is the radius, in meters, of the sphere that Redis measures on.
	earthRadius = 6372797.560856
	// fullDepth is the number of bits that a score keeps of each coordinate.
	fullDepth = 26

	radiansPerDegree = math.Pi / 180
)

// Point is a position in degrees.
type Point struct{ Longitude, Latitude float64 }

// Valid reports whether the point can be given a score.
func (p Point) Valid() bool {
	return math.Abs(p.Longitude) <= maxLongitude && math.Abs(p.Latitude) <= maxLatitude
}

// Score returns the 52-bit geohash of a valid point.
func (p Point) Score() float64 { return float64(cellOf(p, fullDepth).bits()) }

// FromScore returns the middle of the cell that a score names. ZADD can store any
// score; one that is no geohash gives some valid point.
func FromScore(score float64) Point {
	var bits uint64
	if math.Abs(score) < 1<<63 { // beyond that, the conversion differs between processors
		bits = uint64(int64(score))
	}
	c := cell{x: gather(bits >> 1), y: gather(bits), depth: fullDepth}
	middle := func(i uint32, limit float64) float64 {
		return min(float64((c.edge(int64(i), limit)+c.edge(int64(i)+1, limit))/2), limit)
	}
	return Point{middle(c.x, maxLongitude), middle(c.y, maxLatitude)}
}

// Geohash returns the point's standard geohash, which unlike a score runs from pole
// to pole. The last of its 11 characters is beyond a score's precision, and is 0.
func (p Point) Geohash() string {
	const alphabet, bitsPerCharacter = "0123456789bcdefghjkmnpqrstuvwxyz", 5
	bits := cell{x: slot(p.Longitude, maxLongitude, fullDepth), y: slot(p.Latitude, 90, fullDepth)}.bits()
	var text []byte
	for shift := 2*fullDepth - bitsPerCharacter; shift >= 0; shift -= bitsPerCharacter {
		text = append(text, alphabet[bits>>shift%uint64(len(alphabet))])
	}
	return string(append(text, '0'))
}

// Distance returns the length in meters of the shortest way between two points.
func Distance(a, b Point) float64 {
	across := sin(float64((radians(b.Longitude) - radians(a.Longitude)) / 2))
	if across == 0 {
		return meridianDistance(a, b)
	}
	from, to := radians(a.Latitude), radians(b.Latitude)
	along := sin(float64((to - from) / 2))
	haversine := float64(along*along) + float64(cos(from)*cos(to)*across*across)
	return 2 * earthRadius * asin(math.Sqrt(haversine))
}

func meridianDistance(a, b Point) float64 {
	return earthRadius * math.Abs(radians(b.Latitude)-radians(a.Latitude))
}

func radians(degrees float64) float64 { return float64(degrees * radiansPerDegree) }
