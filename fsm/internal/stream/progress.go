package stream

import "slices"

// A group's lag is the number of entries ever added, less the number that it has
// read past. Counting deliveries keeps the latter right until an entry ahead of
// the group is deleted. After that it can be known only at the stream's two ends.

// Advance moves a group on to the entry with the given ID, the next that it reads.
func (s *Stream) Advance(g *Group, id ID) {
	if s.canCountOn(g, id) {
		g.SetPosition(id, Increment(g.entriesRead))
	} else {
		g.SetPosition(id, s.ordinal(id))
	}
}

// Lag returns how many entries a group has still to read, if that can be known.
func (s *Stream) Lag(g *Group) (lag int64, known bool) {
	read := g.entriesRead
	if s.entriesAdded == 0 || !s.canCountOn(g, g.lastID) {
		read = s.ordinal(g.lastID)
	}
	return s.entriesAdded - read, read != Unknown
}

func (s *Stream) canCountOn(g *Group, from ID) bool {
	return g.entriesRead != Unknown && (!s.hasGaps() || s.maxDeletedID.Less(from))
}

// hasGaps reports whether an entry after the first may have been deleted.
func (s *Stream) hasGaps() bool {
	return !s.maxDeletedID.IsZero() && s.Len() > 0 && !s.maxDeletedID.Less(s.FirstID())
}

// ordinal returns how many entries were ever added up to an ID, or Unknown.
func (s *Stream) ordinal(id ID) int64 {
	gone := s.entriesAdded - int64(s.Len())
	switch {
	case s.entriesAdded == 0:
		return 0
	case s.lastID.Less(id):
		return Unknown
	case id == s.lastID || s.Len() == 0:
		return s.entriesAdded
	case s.hasGaps() || s.FirstID().Less(id):
		return Unknown
	case id == s.FirstID():
		return gone + 1
	}
	return gone
}

// Needed reports whether some group has yet to read or to acknowledge an entry.
func (s *Stream) Needed(id ID) bool {
	return s.Unread(id) || slices.ContainsFunc(s.groups, func(g *Group) bool {
		_, pending := g.Pending(id)
		return pending
	})
}

// Unread reports whether some group has yet to read an entry, and so all later ones.
func (s *Stream) Unread(id ID) bool {
	return slices.ContainsFunc(s.groups, func(g *Group) bool { return g.lastID.Less(id) })
}
