package stage

import (
	"slices"
	"sync"
	"time"
)

// Link is one direction of the path between two nodes.
type Link struct{ From, To *Node }

// Between returns the links in both directions between two groups.
func Between(these, those []*Node) []Link {
	var links []Link
	for _, a := range these {
		for _, b := range those {
			if a != b {
				links = append(links, Link{a, b}, Link{b, a})
			}
		}
	}
	return links
}

// Shape is a set of faults of the network. The zero Shape has none.
type Shape struct {
	Cut []Link
	// Slow links add Delay. Between containers they drop one packet in ten instead,
	// which TCP turns into long and uneven delays.
	Slow  []Link
	Delay time.Duration
	// Refused links break the connections that From dials to To: between containers as
	// each is used, and otherwise at once.
	Refused []Link
}

// condition is what all shapes together do to one link.
type condition struct {
	cut, refused, slow bool
	delay              time.Duration
}

// network keeps the shapes of several owners in force at once.
type network struct {
	links []Link // those that can be shaped
	apply func(map[Link]condition) error
	lag   map[Link]time.Duration // of the healthy links

	mu     sync.Mutex
	shapes map[string]Shape
}

// ShapeAs replaces one owner's shape of the network, and leaves the others' in force.
func (s *Stage) ShapeAs(owner string, shape Shape) error {
	w := &s.network
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.shapes == nil {
		w.shapes = map[string]Shape{}
	}
	w.shapes[owner] = shape
	links := map[Link]condition{}
	for _, link := range w.links {
		c := condition{delay: w.lag[link]}
		for _, shape := range w.shapes {
			c.cut = c.cut || slices.Contains(shape.Cut, link)
			c.refused = c.refused || slices.Contains(shape.Refused, link)
			if slices.Contains(shape.Slow, link) {
				c.slow, c.delay = true, max(c.delay, shape.Delay)
			}
		}
		links[link] = c
	}
	return w.apply(links)
}

// Shape is ShapeAs for a stage that has only one user.
func (s *Stage) Shape(shape Shape) error { return s.ShapeAs("", shape) }

// Isolation returns the shape that cuts a group off from all other nodes.
func (s *Stage) Isolation(group ...*Node) Shape {
	return Shape{Cut: Between(group, slices.DeleteFunc(s.All(), func(n *Node) bool { return slices.Contains(group, n) }))}
}

// Isolate makes that the Shape.
func (s *Stage) Isolate(group ...*Node) error { return s.Shape(s.Isolation(group...)) }
