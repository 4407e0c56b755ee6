package stream

// A group's lag is the number of entries ever added, less the number that it has
// read past. Counting deliveries keeps the latter right until an entry ahead of
// the group is deleted. After that it can be known only at the stream's two ends.

// Advance moves a group on to the entry with the given ID, the next that it reads.
func (s *Stream) Advance(g *Group, id ID) {
	if s.canCountOn(g, id) {
		g.EntriesRead = Increment(g.EntriesRead)
	} else {
		g.EntriesRead = s.ordinal(id)
	}
	g.LastID = id
}

// Lag returns how many entries a group has still to read, if that can be known.
func (s *Stream) Lag(g *Group) (lag int64, known bool) {
	read := g.EntriesRead
	if s.EntriesAdded == 0 || !s.canCountOn(g, g.LastID) {
		read = s.ordinal(g.LastID)
	}
	return s.EntriesAdded - read, read != Unknown
}

func (s *Stream) canCountOn(g *Group, from ID) bool {
	return g.EntriesRead != Unknown && (!s.hasGaps() || s.MaxDeletedID.Less(from))
}

// hasGaps reports whether an entry after the first may have been deleted.
func (s *Stream) hasGaps() bool {
	return !s.MaxDeletedID.IsZero() && s.Len() > 0 && !s.MaxDeletedID.Less(s.FirstID())
}

// ordinal returns how many entries were ever added up to an ID, or Unknown.
func (s *Stream) ordinal(id ID) int64 {
	gone := s.EntriesAdded - int64(s.Len())
	switch {
	case s.EntriesAdded == 0:
		return 0
	case s.LastID.Less(id):
		return Unknown
	case id == s.LastID || s.Len() == 0:
		return s.EntriesAdded
	case s.hasGaps() || s.FirstID().Less(id):
		return Unknown
	case id == s.FirstID():
		return gone + 1
	}
	return gone
}
