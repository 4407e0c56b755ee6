package server

import (
	"cmp"

	"github.com/holdfast-kv/holdfast/internal/base/command"
	"github.com/holdfast-kv/holdfast/resp"
	"github.com/holdfast-kv/holdfast/resp/server/internal/tracking"
)

// invalidationChannel is where a RESP2 client hears what is redirected to it.
const invalidationChannel = "__redis__:invalidate"

// invalidate is the tracking.Notify of these clients.
func (c *clients) invalidate(client uint64, options *tracking.Options, keys []string) {
	listener := c.find(cmp.Or(options.Redirect, client))
	if listener == nil {
		c.reportBrokenRedirect(client, options.Redirect)
		return
	}
	p := listener.published.get()
	w := resp.Writer{Protocol: p.protocol}
	switch {
	case p.protocol == resp.RESP3:
		w.Push(2)
		w.BulkString("invalidate")
	case options.Redirect != 0 && p.subscribed():
		w.Push(3)
		w.BulkString("message")
		w.BulkString(invalidationChannel)
	default:
		return // RESP2 has no way to tell it
	}
	if keys == nil {
		w.Null()
	} else {
		writeList(&w, keys)
	}
	listener.push(w.Buf)
}

func (c *clients) reportBrokenRedirect(client, redirect uint64) {
	if s := c.find(client); s != nil && s.published.get().protocol == resp.RESP3 {
		w := resp.Writer{Protocol: resp.RESP3}
		w.Push(2)
		w.BulkString("tracking-redir-broken")
		w.Int(int64(redirect))
		s.push(w.Buf)
	}
}

func clientTracking(s *session, args [][]byte) error {
	asked, err := s.parseTracking(args[3:])
	if err != nil {
		return err
	}
	on, err := either(args[2], "on", "off")
	if err != nil {
		return err
	}
	var options *tracking.Options
	if on {
		if options, err = asked.Merge(s.tracking); err != nil {
			return err
		}
	}
	s.outbox.Hold()
	s.setTracking(options)
	s.out.OK()
	return nil
}

func (s *session) setTracking(options *tracking.Options) {
	s.tracking = options
	s.server.tracking.Set(s.id, options)
}

func (s *session) parseTracking(args [][]byte) (options tracking.Options, err error) {
	for ; len(args) > 0; args = args[1:] {
		switch option, hasValue := lower(args[0]), len(args) > 1; {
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
			id, err := parseInt(args[0])
			if err != nil {
				return options, err
			}
			if options.Redirect = uint64(id); s.server.clients.find(options.Redirect) == nil {
				return options, command.Error("ERR The client ID you want redirect to does not exist")
			}
		default:
			return options, errSyntax
		}
	}
	return options, nil
}

func clientCaching(s *session, args [][]byte) error {
	if s.tracking == nil {
		return command.Error("ERR CLIENT CACHING can be called only when the client is in tracking mode with OPTIN or OPTOUT mode enabled")
	}
	switch yes, err := either(args[2], "yes", "no"); {
	case err != nil:
		return err
	case yes && !s.tracking.OptIn:
		return command.Error("ERR CLIENT CACHING YES is only valid when tracking is enabled in OPTIN mode.")
	case !yes && !s.tracking.OptOut:
		return command.Error("ERR CLIENT CACHING NO is only valid when tracking is enabled in OPTOUT mode.")
	}
	s.cachingNext = true
	s.out.OK()
	return nil
}

func clientGetRedirect(s *session, _ [][]byte) error {
	s.out.Int(s.redirect())
	return nil
}

func clientTrackingInfo(s *session, _ [][]byte) error {
	flags, prefixes := []string{"off"}, []string(nil)
	if o := s.tracking; o != nil {
		flags, prefixes = nil, o.Prefixes
		for _, flag := range []struct {
			name string
			set  bool
		}{
			{"on", true}, {"bcast", o.Broadcast}, {"optin", o.OptIn}, {"caching-yes", o.OptIn && s.caching},
			{"optout", o.OptOut}, {"caching-no", o.OptOut && s.caching}, {"noloop", o.NoLoop},
			{"broken_redirect", o.Redirect != 0 && s.server.clients.find(o.Redirect) == nil},
		} {
			if flag.set {
				flags = append(flags, flag.name)
			}
		}
	}
	s.out.Map(3)
	s.out.BulkString("flags")
	s.out.Set(len(flags))
	writeStrings(&s.out, flags)
	s.out.BulkString("redirect")
	s.out.Int(s.redirect())
	s.out.BulkString("prefixes")
	writeList(&s.out, prefixes)
	return nil
}
