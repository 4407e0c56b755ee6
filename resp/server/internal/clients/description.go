package clients

import (
	"fmt"
	"time"

	"github.com/holdfast-kv/holdfast/fsm"
)

// AppendDescription appends the client's line in CLIENT LIST. Fields that mean
// nothing here are kept, since clients parse them.
func (c *Client) AppendDescription(line []byte) []byte {
	p, now, unsent := c.Published(), time.Now(), c.Outbox.Unsent()
	line = fmt.Appendf(line, "id=%d addr=%s laddr=%s fd=%d name=%s age=%d idle=%d flags=%s db=%d",
		c.ID, c.Conn.Remote, c.Conn.Local, c.Conn.Descriptor(), p.Name,
		now.Sub(c.Connected)/time.Second, now.Sub(p.LastActive)/time.Second, p.flags(), p.DB)
	line = fmt.Appendf(line, " sub=%d psub=%d ssub=%d multi=%d watch=%d",
		p.Subscriptions[fsm.Channel], p.Subscriptions[fsm.Pattern], p.Subscriptions[fsm.ShardChannel], p.Queued, p.Watched)
	line = fmt.Appendf(line, " qbuf=%d qbuf-free=%d argv-mem=0 multi-mem=%d rbs=0 rbp=0 obl=0 oll=0 omem=%d tot-mem=%d events=r",
		p.InputBytes, p.InputCapacity-p.InputBytes, p.QueuedBytes, unsent, unsent+int64(p.InputCapacity+p.QueuedBytes))
	return fmt.Appendf(line, " cmd=%s user=%s redir=%d resp=%d lib-name=%s lib-ver=%s\n",
		p.LastCommand, p.User.Name, p.Redirect(), p.Protocol, p.LibraryName, p.LibraryVersion)
}

func (p *Snapshot) flags() string {
	var letters []byte
	for _, flag := range []struct {
		letter byte
		set    bool
	}{
		{'O', p.Monitor}, {'S', p.Replica}, {'P', p.Subscribed()}, {'x', p.Queued >= 0}, {'b', p.Blocked},
		{'t', p.Tracking != nil}, {'B', p.Tracking != nil && p.Tracking.Broadcast},
		{'r', p.ReadOnly}, {'e', p.NoEvict}, {'T', p.NoTouch},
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
