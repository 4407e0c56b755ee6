package importer

import (
	"bufio"
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"net/url"
	"strings"
	"time"

	"github.com/gomodule/redigo/redis"

	"github.com/holdfast-kv/holdfast/internal/tool/client"
)

// sourceTimeout is the silence after which the link counts as lost. It is Redis's
// own default, and six times that of the interval between its pings.
const sourceTimeout = time.Minute

// Source is a running Redis.
type Source struct {
	Address string
	Options client.Options
}

// IsURL tells the address of a server from a path.
func IsURL(source string) bool { return strings.Contains(source, "://") }

// ParseSource reads redis://[user:password@]host[:port], or rediss:// for TLS. The
// options supply what the URL does not. No error repeats any part of the URL, since
// in a malformed one any part may be the password.
func ParseSource(text string, options client.Options) (Source, error) {
	u, err := url.Parse(text)
	switch {
	case err != nil || u.Hostname() == "" || u.RawQuery != "" || u.Fragment != "":
		return Source{}, errors.New("the source is not of the form redis://[user:password@]host:port; percent-encode any punctuation in the password")
	case u.Scheme != "redis" && u.Scheme != "rediss":
		return Source{}, errors.New("the source's URL must begin with redis:// or rediss://")
	case u.Path != "" && u.Path != "/":
		return Source{}, errors.New("the source's URL cannot have a path: an import copies all databases")
	}
	password, given := u.User.Password()
	options.User = u.User.Username()
	if given {
		options.Password = password
	} else if options.Password == "" { // redis://password@host, as redis-cli reads it
		options.User, options.Password = "", options.User
	}
	options.TLS, options.Timeout = u.Scheme == "rediss", sourceTimeout
	return Source{Address: net.JoinHostPort(u.Hostname(), cmp.Or(u.Port(), "6379")), Options: options}, nil
}

// A linkError is a failure of the source that a later attempt may not meet.
type linkError struct{ error }

func (e linkError) Unwrap() error { return e.error }

// sourceError sorts an error of the conversation with the source.
func sourceError(err error) error {
	if reply, ok := errors.AsType[redis.Error](err); ok {
		switch code, _, _ := strings.Cut(string(reply), " "); code {
		case "LOADING", "NOMASTERLINK", "MASTERDOWN", "BUSY":
		default:
			return fmt.Errorf("the source refuses: %q", string(reply))
		}
	}
	return linkError{fmt.Errorf("the link to the source: %w", err)}
}

// dial returns a link that is ready for PSYNC, and that closes when ctx ends.
func (s Source) dial(ctx context.Context) (*link, error) {
	secure, err := s.Options.TLSConfig()
	if err != nil {
		return nil, err
	}
	dialer := &net.Dialer{Timeout: sourceTimeout}
	dial := dialer.DialContext
	if secure != nil {
		dial = (&tls.Dialer{NetDialer: dialer, Config: secure}).DialContext
	}
	conn, err := dial(ctx, "tcp", s.Address)
	if err != nil {
		return nil, sourceError(err)
	}
	context.AfterFunc(ctx, func() { conn.Close() })
	if err := s.introduce(redis.NewConn(conn, sourceTimeout, sourceTimeout)); err != nil {
		return nil, err
	}
	return &link{conn: conn, input: bufio.NewReaderSize(patientReader{conn}, fullBatchBytes)}, nil
}

func (s Source) introduce(conn redis.Conn) error {
	if s.Options.Password != "" {
		credentials := []any{s.Options.User, s.Options.Password}
		if s.Options.User == "" {
			credentials = credentials[1:]
		}
		_, err := conn.Do("AUTH", credentials...)
		if reply, refused := errors.AsType[redis.Error](err); refused {
			code, _, _ := strings.Cut(string(reply), " ") // the rest may quote the command
			return fmt.Errorf("the source refuses the user name or the password, or needs none (%q)", code)
		} else if err != nil {
			return sourceError(err)
		}
	}
	if _, err := conn.Do("REPLCONF", "capa", "eof", "capa", "psync2"); err != nil {
		return sourceError(err)
	}
	// Valkey fits its snapshot to the replica's version, and field deadlines need 9. Redis refuses the word.
	_, err := conn.Do("REPLCONF", "version", "9.0.0")
	if _, refused := errors.AsType[redis.Error](err); err != nil && !refused {
		return sourceError(err)
	}
	return nil
}

// offset asks, on a connection of its own, how far the source's stream has come.
func (s Source) offset(ctx context.Context) (offset int64, err error) {
	conn, err := s.Options.Dial(ctx, s.Address)
	if err != nil {
		return 0, err
	}
	defer conn.Close()
	info, err := redis.String(redis.DoContext(conn, ctx, "INFO", "replication"))
	if err != nil {
		return 0, err
	}
	_, field, _ := strings.Cut(info, "\nmaster_repl_offset:")
	_, err = fmt.Sscan(field, &offset)
	return offset, err
}

// patientReader gives each read the full timeout.
type patientReader struct{ conn net.Conn }

func (r patientReader) Read(p []byte) (int, error) {
	if err := r.conn.SetReadDeadline(time.Now().Add(sourceTimeout)); err != nil {
		return 0, err
	}
	return r.conn.Read(p)
}
