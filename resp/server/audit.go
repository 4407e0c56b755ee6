package server

// Audits is the part of a cluster that finds and heals a member whose data differs.
type Audits interface {
	// Diverged returns the reply to every request while this node's data is in doubt, or nil.
	Diverged() error
	Heal(name string) error
}

func raftHeal(s *session, args [][]byte) error {
	if s.server.options.Audits == nil {
		return errNotClustered
	}
	return s.okUnless(s.server.options.Audits.Heal(string(args[2])))
}

// requireSoundData guards a stale read, which asks no other node.
func (s *session) requireSoundData() error {
	if audits := s.server.options.Audits; audits != nil {
		if err := audits.Diverged(); err != nil {
			return err
		}
	}
	return s.requireCaughtUp()
}
