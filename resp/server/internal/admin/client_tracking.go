package admin

import (
	"github.com/holdfast-kv/holdfast/internal/base/command"
	"github.com/holdfast-kv/holdfast/internal/base/parse"
	"github.com/holdfast-kv/holdfast/resp/server/internal/clients"
	"github.com/holdfast-kv/holdfast/resp/server/internal/tracking"
)

func (f Clients) clientTracking(c *clients.Client, args [][]byte) error {
	asked, err := f.parseTracking(args[3:])
	if err != nil {
		return err
	}
	on, err := parse.Either(args[2], "on", "off")
	if err != nil {
		return err
	}
	var options *tracking.Options
	if on {
		if options, err = asked.Merge(c.Tracking); err != nil {
			return err
		}
	}
	c.Outbox.Hold()
	c.SetTracking(options)
	c.Out.OK()
	return nil
}

func (f Clients) parseTracking(args [][]byte) (options tracking.Options, err error) {
	for ; len(args) > 0; args = args[1:] {
		switch option, hasValue := parse.Lower(args[0]), len(args) > 1; {
		case option == "bcast":
			options.Broadcast = true
		case option == "optin":
			options.OptIn = true
		case option == "optout":
			options.OptOut = true
		case option == "noloop":
			options.NoLoop = true
		case option == "prefix" && hasValue:
			args = args[1:]
			options.Prefixes = append(options.Prefixes, string(args[0]))
		case option == "redirect" && hasValue:
			args = args[1:]
			if options.Redirect != 0 {
				return options, command.Error("ERR A client can only redirect to a single other client")
			}
			id, err := parse.Int(args[0])
			if err != nil {
				return options, err
			}
			if options.Redirect = uint64(id); f.Registry.Find(options.Redirect) == nil {
				return options, command.Error("ERR The client ID you want redirect to does not exist")
			}
		default:
			return options, parse.ErrSyntax
		}
	}
	return options, nil
}

func clientGetRedirect(c *clients.Client, _ [][]byte) error {
	c.Out.Int(c.Redirect())
	return nil
}

func (f Clients) clientTrackingInfo(c *clients.Client, _ [][]byte) error {
	flags, prefixes := []string{"off"}, []string(nil)
	if o := c.Tracking; o != nil {
		flags, prefixes = nil, o.Prefixes
		for _, flag := range []struct {
			name string
			set  bool
		}{
			{"on", true}, {"bcast", o.Broadcast}, {"optin", o.OptIn}, {"caching-yes", o.OptIn && c.Caching},
			{"optout", o.OptOut}, {"caching-no", o.OptOut && c.Caching}, {"noloop", o.NoLoop},
			{"broken_redirect", o.Redirect != 0 && f.Registry.Find(o.Redirect) == nil},
		} {
			if flag.set {
				flags = append(flags, flag.name)
			}
		}
	}
	c.Out.Map(3)
	c.Out.BulkString("flags")
	c.Out.Set(len(flags))
	c.Out.BulkStrings(flags...)
	c.Out.BulkString("redirect")
	c.Out.Int(c.Redirect())
	c.Out.BulkString("prefixes")
	c.ReplyStrings(prefixes...)
	return nil
}
