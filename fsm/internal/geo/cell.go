package geo

// cell is a square of the grid that cuts each axis into 2^depth parts.
type cell struct {
	x, y  uint32
	depth int
}

func cellOf(p Point, depth int) cell {
	return cell{slot(p.Longitude, maxLongitude, depth), slot(p.Latitude, maxLatitude, depth), depth}
}

// slot returns which part of the axis from -limit to limit holds a coordinate.
// As in Redis's scores, limit itself falls one past the last part.
func slot(coordinate, limit float64, depth int) uint32 {
	return uint32((coordinate + limit) / (limit + limit) * float64(int64(1)<<depth))
}

// edge returns the coordinate at which part i of an axis starts.
func (c cell) edge(i int64, limit float64) float64 {
	return float64(float64(i)/float64(int64(1)<<c.depth)*(limit+limit)) - limit
}

// moved returns a cell nearby. Both axes wrap around.
func (c cell) moved(east, north int) cell {
	step := func(i uint32, by int) uint32 {
		if by == 0 {
			return i
		}
		return uint32(int(i)+by) & (1<<c.depth - 1)
	}
	return cell{step(c.x, east), step(c.y, north), c.depth}
}

func (c cell) bounds() bounds {
	return bounds{
		west: c.edge(int64(c.x), maxLongitude), east: c.edge(int64(c.x)+1, maxLongitude),
		south: c.edge(int64(c.y), maxLatitude), north: c.edge(int64(c.y)+1, maxLatitude),
	}
}

// bits interleaves the two coordinates, longitude first.
func (c cell) bits() uint64 { return spread(c.x)<<1 | spread(c.y) }

// scores returns the scores of the points in the cell.
func (c cell) scores() Scores {
	shift := 2 * (fullDepth - c.depth)
	return Scores{float64(c.bits() << shift), float64((c.bits() + 1) << shift)}
}

// spread moves bit i to bit 2i.
func spread(n uint32) uint64 {
	x := uint64(n)
	x = (x | x<<16) & 0x0000ffff0000ffff
	x = (x | x<<8) & 0x00ff00ff00ff00ff
	x = (x | x<<4) & 0x0f0f0f0f0f0f0f0f
	x = (x | x<<2) & 0x3333333333333333
	return (x | x<<1) & 0x5555555555555555
}

// gather moves bit 2i to bit i.
func gather(x uint64) uint32 {
	x &= 0x5555555555555555
	x = (x | x>>1) & 0x3333333333333333
	x = (x | x>>2) & 0x0f0f0f0f0f0f0f0f
	x = (x | x>>4) & 0x00ff00ff00ff00ff
	x = (x | x>>8) & 0x0000ffff0000ffff
	return uint32(x | x>>16)
}
