package server

import (
	"fmt"
	"sync"
	"time"

	"github.com/holdfast-kv/holdfast/fsm"
	"github.com/holdfast-kv/holdfast/internal/base/acl"
	"github.com/holdfast-kv/holdfast/internal/base/config"
	"github.com/holdfast-kv/holdfast/resp"
	"github.com/holdfast-kv/holdfast/resp/server/internal/tracking"
)

// A profile is the part of a session's state that other goroutines may ask about.
type profile struct {
	name, libraryName, libraryVersion string
	user                              *acl.User
	login                             login
	authenticated                     bool
	protocol                          resp.Protocol
	db                                int
	subscriptions                     fsm.SubscriptionCounts
	tracking                          *tracking.Options // nil while off

	readOnly, noEvict, noTouch bool
	monitor, replica, blocked  bool

	lastCommand string
	lastActive  time.Time
	// These are filled in by publish.
	queued, queuedBytes       int // queued is -1 outside a transaction
	inputBytes, inputCapacity int
}

func (p *profile) subscribed() bool { return p.subscriptions != fsm.SubscriptionCounts{} }

// class is the client's type, as CLIENT KILL and the output limits know it.
func (p *profile) class() string {
	switch {
	case p.replica:
		return "replica"
	case p.subscribed():
		return "pubsub"
	}
	return "normal"
}

// published is a copy of a profile, as of its session's last flush.
type published struct {
	mu      sync.Mutex
	profile profile
}

func (p *published) get() profile {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.profile
}

func (s *session) publish() {
	s.queued, s.queuedBytes = s.transaction.size()
	s.inputBytes, s.inputCapacity = s.input.Buffered(), s.input.Capacity()
	s.published.mu.Lock()
	defer s.published.mu.Unlock()
	s.published.profile = s.profile
}

// idleFor is 0 for a client that has reason to be silent, or whose command is running.
func (s *session) idleFor(now time.Time) time.Duration {
	p := s.published.get()
	if !s.reading.Load() || p.monitor || p.class() != "normal" {
		return 0
	}
	return now.Sub(p.lastActive)
}

// maxStrangerOutputBytes bounds the unread errors of a client that has not logged in.
const maxStrangerOutputBytes = 1 << 20

// OutputLimit implements outbox.Owner.
func (s *session) OutputLimit() config.OutputLimit {
	limits := &s.server.config().OutputLimits
	switch p := s.published.get(); {
	case !p.authenticated && s.server.needsPassword():
		return config.OutputLimit{Hard: maxStrangerOutputBytes}
	case p.replica:
		limit := limits.Replica
		if limit.Hard > 0 { // or one that continues from far back would be dropped at once
			limit.Hard = max(limit.Hard, s.server.config().ReplBacklogSize)
		}
		return limit
	case p.subscribed() || p.monitor:
		return limits.PubSub
	}
	return limits.Normal
}

// OutputFailed implements outbox.Owner.
func (s *session) OutputFailed(overflow bool) {
	if overflow {
		s.server.stats.OutputOverflows.Add(1)
		s.server.options.Logger.Warn("closing a client that passed client-output-buffer-limit", "client", s.link.remote)
	}
	s.link.cut()
}

// appendDescription appends the session's line in CLIENT LIST. Fields that mean
// nothing here are kept, since clients parse them.
func (s *session) appendDescription(line []byte) []byte {
	p, now, unsent := s.published.get(), time.Now(), s.outbox.Unsent()
	line = fmt.Appendf(line, "id=%d addr=%s laddr=%s fd=%d name=%s age=%d idle=%d flags=%s db=%d",
		s.id, s.link.remote, s.link.local, s.link.descriptor(), p.name,
		now.Sub(s.connected)/time.Second, now.Sub(p.lastActive)/time.Second, p.flags(), p.db)
	line = fmt.Appendf(line, " sub=%d psub=%d ssub=%d multi=%d",
		p.subscriptions[fsm.Channel], p.subscriptions[fsm.Pattern], p.subscriptions[fsm.ShardChannel], p.queued)
	line = fmt.Appendf(line, " qbuf=%d qbuf-free=%d argv-mem=0 multi-mem=%d rbs=0 rbp=0 obl=0 oll=0 omem=%d tot-mem=%d events=r",
		p.inputBytes, p.inputCapacity-p.inputBytes, p.queuedBytes, unsent, unsent+int64(p.inputCapacity+p.queuedBytes))
	return fmt.Appendf(line, " cmd=%s user=%s redir=%d resp=%d lib-name=%s lib-ver=%s\n",
		p.lastCommand, p.user.Name, p.redirect(), p.protocol, p.libraryName, p.libraryVersion)
}

// redirect is -1 without tracking, and 0 with tracking that is not redirected.
func (p *profile) redirect() int64 {
	if p.tracking == nil {
		return -1
	}
	return int64(p.tracking.Redirect)
}

func (p *profile) flags() string {
	var letters []byte
	for _, flag := range []struct {
		letter byte
		set    bool
	}{
		{'O', p.monitor}, {'S', p.replica}, {'P', p.subscribed()}, {'x', p.queued >= 0}, {'b', p.blocked},
		{'t', p.tracking != nil}, {'B', p.tracking != nil && p.tracking.Broadcast},
		{'r', p.readOnly}, {'e', p.noEvict}, {'T', p.noTouch},
	} {
		if flag.set {
			letters = append(letters, flag.letter)
		}
	}
	if len(letters) == 0 {
		return "N"
	}
	return string(letters)
}
