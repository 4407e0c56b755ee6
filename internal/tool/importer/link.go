package importer

import (
	"bufio"
	"bytes"
	"context"
	"fmt"
	"io"
	"net"
	"regexp"
	"strconv"
	"strings"
	"sync/atomic"
	"time"

	"github.com/gomodule/redigo/redis"

	"github.com/holdfast-kv/holdfast/resp"
)

// ackInterval is how often the source hears from us, as it would from a replica.
const ackInterval = time.Second

// A link is a replica's connection to the source.
type link struct {
	conn  net.Conn
	input *bufio.Reader
	// committed is the offset to acknowledge. It is never ahead of the cluster, so
	// WAIT on the source tells when a write has arrived.
	committed atomic.Int64
}

func (l *link) send(args ...string) error {
	err := l.conn.SetWriteDeadline(time.Now().Add(sourceTimeout))
	if err == nil {
		_, err = l.conn.Write(resp.AppendCommand(nil, args...))
	}
	return err
}

// line skips the empty lines that the source sends while it prepares a snapshot.
func (l *link) line() (string, error) {
	for {
		raw, err := l.input.ReadSlice('\n')
		switch text := strings.TrimRight(string(raw), "\r\n"); {
		case err != nil:
			return "", sourceError(err)
		case strings.HasPrefix(text, "-"):
			return "", sourceError(redis.Error(text[1:]))
		case text != "":
			return text, nil
		}
	}
}

// A grant is the source's answer to PSYNC.
type grant struct {
	// full says that a snapshot comes first.
	full   bool
	id     string
	offset int64
}

var (
	continueReply = regexp.MustCompile(`^\+CONTINUE(?: (\w{40}))?$`)
	fullReply     = regexp.MustCompile(`^\+FULLRESYNC (\w{40}) (\d{1,18})$`)
	snapshotStart = regexp.MustCompile(`^\$(?:EOF:(.{40})|(\d{1,18}))$`)
)

// psync asks for what follows an offset of a stream, or with no ID for everything.
func (l *link) psync(id string, offset int64) (grant, error) {
	request := []string{"PSYNC", "?", "-1"}
	if id != "" {
		request = []string{"PSYNC", id, strconv.FormatInt(offset+1, 10)}
	}
	if err := l.send(request...); err != nil {
		return grant{}, sourceError(err)
	}
	reply, err := l.line()
	if err != nil {
		return grant{}, err
	}
	if match := continueReply.FindStringSubmatch(reply); match != nil && id != "" {
		if match[1] != "" { // it changes when the source has been promoted or restarted
			id = match[1]
		}
		return grant{id: id, offset: offset}, nil
	}
	if match := fullReply.FindStringSubmatch(reply); match != nil {
		offset, err = strconv.ParseInt(match[2], 10, 64)
		return grant{full: true, id: match[1], offset: offset}, err
	}
	return grant{}, fmt.Errorf("the source answers PSYNC with %.100q", reply)
}

// download copies the snapshot. Its total size is 0 if the source does not give it.
func (l *link) download(to io.Writer, progress func(done, total int64)) (size int64, err error) {
	header, err := l.line()
	if err != nil {
		return 0, err
	}
	match := snapshotStart.FindStringSubmatch(header)
	if match == nil {
		return 0, fmt.Errorf("the source begins its snapshot with %.100q", header)
	}
	mark := []byte(match[1])
	total, _ := strconv.ParseInt(match[2], 10, 64)
	for len(mark) > 0 || size < total {
		if _, err := l.input.Peek(max(len(mark), 1)); err != nil {
			return size, sourceError(err)
		}
		piece, _ := l.input.Peek(l.input.Buffered())
		if len(mark) == 0 {
			piece = piece[:min(int64(len(piece)), total-size)]
		} else if at := bytes.Index(piece, mark); at == 0 {
			_, err := l.input.Discard(len(mark))
			return size, err
		} else if at > 0 {
			piece = piece[:at]
		} else {
			piece = piece[:len(piece)-len(mark)+1] // the rest may be the start of the mark
		}
		if _, err := to.Write(piece); err != nil {
			return size, err
		}
		_, _ = l.input.Discard(len(piece)) // it is all in the buffer
		size += int64(len(piece))
		progress(size, total)
	}
	return size, nil
}

// acknowledge leaves it to the next read to notice a broken link.
func (l *link) acknowledge() {
	_ = l.send("REPLCONF", "ACK", strconv.FormatInt(l.committed.Load(), 10))
}

// keepAlive acknowledges until ctx ends, however long the cluster takes over a commit.
func (l *link) keepAlive(ctx context.Context) {
	for {
		l.acknowledge()
		select {
		case <-ctx.Done():
			return
		case <-time.After(ackInterval):
		}
	}
}
