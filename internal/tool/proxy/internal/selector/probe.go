package selector

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/holdfast-kv/holdfast/internal/base/level"
	"github.com/holdfast-kv/holdfast/internal/base/resume"
	"github.com/holdfast-kv/holdfast/internal/tool/proxy/internal/upstream"
)

// probeTimeout bounds one try, for a connection whose packets are lost.
const probeTimeout = 3 * time.Second

var errOtherCluster = errors.New("it belongs to another cluster")

// A probe is a connection for checking a node, and what the node last said over it.
type probe struct {
	address string
	conn    *upstream.Conn
	// firstRelease says that the node does not know SESSION READY.
	firstRelease bool

	clusterID                 string
	resumable, leads, diskLow bool
	// listing is the reply to RAFT MEMBERS, if the last run asked.
	listing upstream.Value
}

func (p *probe) close() {
	if p != nil && p.conn != nil {
		p.conn.Cut()
		*p = probe{address: p.address}
	}
}

// run returns nil if the node can serve.
func (s *Selector) run(ctx context.Context, p *probe) error {
	ctx, cancel := context.WithTimeout(ctx, probeTimeout)
	defer cancel()
	fresh := p.conn == nil
	if fresh {
		conn, err := s.Dial(ctx, p.address)
		if err != nil {
			return err
		}
		p.conn = upstream.New(conn)
	}
	defer context.AfterFunc(ctx, p.conn.Cut)()
	if fresh && len(s.Login) > 0 {
		// A wrong password costs only the list of members, which says so.
		if _, err := p.ask(append([]string{"AUTH"}, s.Login...)...); err != nil {
			return err
		}
	}
	if err := p.askIfReady(); err != nil {
		return err
	}

	s.mu.Lock()
	known := s.members
	s.mu.Unlock()
	// A learned address may since have gone to a stranger. A seed is the operator's word.
	if p.clusterID != "" && known.clusterID != "" && p.clusterID != known.clusterID && !slices.Contains(s.Seeds, p.address) {
		return errOtherCluster
	}
	if p.listing = nil; time.Now().Before(known.validUntil) {
		return nil
	}
	listing, err := p.ask("RAFT", "MEMBERS")
	p.listing = slices.Clone(listing)
	return err
}

func (p *probe) askIfReady() error {
	if !p.firstRelease {
		reply, err := p.ask("SESSION", "READY")
		if err != nil {
			return err
		}
		if p.firstRelease = reply.Err() != nil; !p.firstRelease {
			p.clusterID = string(reply.Field("cluster_id").Text())
			p.resumable = reply.Field("level").Int() >= int64(level.Second)
			p.leads, p.diskLow = reply.Field("leader").Int() == 1, reply.Field("disk_low").Int() == 1
			return nil
		}
	}
	// Without the right to read, this shows only that the node answers.
	_, err := p.ask("DBSIZE")
	return err
}

// ask returns an error if the connection fails, or the node cannot serve.
func (p *probe) ask(args ...string) (upstream.Value, error) {
	if err := p.conn.Send(args...); err != nil {
		return nil, err
	}
	reply, err := p.conn.Receive(nil)
	if refusal := reply.Err(); refusal != nil && resume.Unavailable(refusal.Error()) {
		return nil, refusal
	}
	return reply, err
}
