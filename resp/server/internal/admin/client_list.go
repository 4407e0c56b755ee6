package admin

import (
	"slices"
	"time"

	"github.com/holdfast-kv/holdfast/internal/base/command"
	"github.com/holdfast-kv/holdfast/internal/base/parse"
	"github.com/holdfast-kv/holdfast/resp"
	"github.com/holdfast-kv/holdfast/resp/server/internal/clients"
)

// A filter picks clients.
type filter func(*clients.Client) bool

func (f Clients) matching(filters []filter) []*clients.Client {
	return slices.DeleteFunc(f.Registry.All(), func(client *clients.Client) bool {
		return slices.ContainsFunc(filters, func(matches filter) bool { return !matches(client) })
	})
}

func ofClass(name []byte) (filter, error) {
	class := parse.Lower(name)
	switch class {
	case "slave":
		class = "replica"
	case "normal", "replica", "pubsub", "master":
	default:
		return nil, command.Errorf("ERR Unknown client type '%.128s'", name)
	}
	return func(client *clients.Client) bool {
		p := client.Published()
		return p.Class() == class
	}, nil
}

func clientInfo(c *clients.Client, _ [][]byte) error {
	c.Out.Verbatim(string(c.AppendDescription(nil)))
	return nil
}

func (f Clients) clientList(c *clients.Client, args [][]byte) error {
	var listed []*clients.Client
	switch {
	case len(args) == 2:
		listed = f.Registry.All()
	case len(args) == 4 && parse.Is(args[2], "type"):
		matches, err := ofClass(args[3])
		if err != nil {
			return err
		}
		listed = f.matching([]filter{matches})
	case len(args) > 3 && parse.Is(args[2], "id"):
		for _, arg := range args[3:] {
			id, ok := resp.ParseInt(arg)
			if !ok {
				return command.Error("ERR Invalid client ID")
			}
			if client := f.Registry.Find(uint64(id)); client != nil && !slices.Contains(listed, client) {
				listed = append(listed, client)
			}
		}
	default:
		return parse.ErrSyntax
	}
	var lines []byte
	for _, client := range listed {
		lines = client.AppendDescription(lines)
	}
	c.Out.Verbatim(string(lines))
	return nil
}

func (f Clients) clientKill(c *clients.Client, args [][]byte) error {
	byAddressAlone := len(args) == 3
	options := args[2:]
	if byAddressAlone {
		options = [][]byte{[]byte("addr"), args[2], []byte("skipme"), []byte("no")}
	}
	filters, err := f.parseKill(c, options)
	if err != nil {
		return err
	}
	victims := f.matching(filters)
	for _, victim := range victims {
		if victim == c {
			c.Closing = true
		} else {
			victim.Conn.Cut()
			f.Waiters.Cancel(victim.ID, nil)
		}
	}
	switch {
	case !byAddressAlone:
		c.Out.Count(len(victims))
	case len(victims) == 0:
		return command.Error("ERR No such client")
	default:
		c.Out.OK()
	}
	return nil
}

func (f Clients) parseKill(c *clients.Client, options [][]byte) (filters []filter, err error) {
	if len(options)%2 != 0 {
		return nil, parse.ErrSyntax
	}
	skipMe := true
	for ; len(options) > 0 && err == nil; options = options[2:] {
		if parse.Is(options[0], "skipme") {
			skipMe, err = parse.Either(options[1], "yes", "no")
			continue
		}
		var matches filter
		matches, err = f.killFilter(parse.Lower(options[0]), options[1])
		filters = append(filters, matches)
	}
	return append(filters, func(client *clients.Client) bool { return client != c || !skipMe }), err
}

func (f Clients) killFilter(option string, value []byte) (filter, error) {
	switch option {
	case "id":
		id, ok := resp.ParseInt(value)
		if !ok || id < 1 {
			return nil, command.Error("ERR client-id should be greater than 0")
		}
		return func(client *clients.Client) bool { return client.ID == uint64(id) }, nil
	case "maxage":
		seconds, ok := resp.ParseInt(value)
		if !ok {
			return nil, command.Error("ERR maxage is not an integer or out of range")
		}
		if seconds < 1 {
			return nil, command.Error("ERR maxage should be greater than 0")
		}
		return func(client *clients.Client) bool { return int64(time.Since(client.Connected)/time.Second) >= seconds }, nil
	case "type":
		return ofClass(value)
	case "addr":
		return func(client *clients.Client) bool { return client.Conn.Remote == string(value) }, nil
	case "laddr":
		return func(client *clients.Client) bool { return client.Conn.Local == string(value) }, nil
	case "user":
		if f.Users().Find(value) == nil {
			return nil, command.Errorf("ERR No such user '%.128s'", value)
		}
		return func(client *clients.Client) bool { return client.Published().User.Name == string(value) }, nil
	}
	return nil, parse.ErrSyntax
}
