package config

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"path/filepath"
	"strings"
	"unicode"
	"unicode/utf8"
)

// maxLabelBytes keeps a node's name within a gossip message.
const maxLabelBytes = 128

func label(p *string) value {
	return checked(p, "text", func(s string) (string, error) {
		unfit := func(r rune) bool { return r == ' ' || !unicode.IsPrint(r) }
		if len(s) > maxLabelBytes || !utf8.ValidString(s) || strings.ContainsFunc(s, unfit) {
			return "", fmt.Errorf("argument must be at most %d bytes of printable text without spaces", maxLabelBytes)
		}
		return s, nil
	})
}

func host(p *string) value {
	return checked(p, "host", func(s string) (string, error) {
		if s == "" {
			return "", nil
		}
		return parseHost(s)
	})
}

func parseHost(s string) (string, error) {
	switch s {
	case "*":
		return "0.0.0.0", nil
	case "::*":
		return "::", nil
	}
	if ip, err := netip.ParseAddr(strings.Trim(s, "[]")); err == nil {
		return ip.String(), nil
	}
	const nameBytes = "abcdefghijklmnopqrstuvwxyz0123456789.-_"
	if s == "" || strings.Trim(strings.ToLower(s), nameBytes) != "" {
		return "", errors.New("argument must be an IP address or a host name, without a port")
	}
	return s, nil
}

func isLoopback(host string) bool {
	ip, err := netip.ParseAddr(host)
	return strings.EqualFold(host, "localhost") || err == nil && ip.IsLoopback()
}

func bindList(p *[]BindAddress) value {
	return list(p, "hosts",
		func(words []string) ([]BindAddress, error) {
			if len(words) == 0 {
				return nil, errors.New("at least one address is needed")
			}
			addresses := make([]BindAddress, len(words))
			for i, word := range words {
				name, optional := strings.CutPrefix(word, "-")
				host, err := parseHost(name)
				if err != nil {
					return nil, err
				}
				addresses[i] = BindAddress{host, optional}
			}
			return addresses, nil
		},
		func(addresses []BindAddress) (words []string) {
			for _, a := range addresses {
				if a.Optional {
					a.Host = "-" + a.Host
				}
				words = append(words, a.Host)
			}
			return words
		})
}

func peerList(p *[]string) value {
	v := field(p, "`host:port,…`", parsePeers, func(peers []string) string { return strings.Join(peers, ",") })
	v.list = true
	return v
}

func parsePeers(s string) ([]string, error) {
	var peers []string
	for i, peer := range strings.Fields(strings.ReplaceAll(s, ",", " ")) {
		host, port, splitErr := net.SplitHostPort(peer)
		_, hostErr := parseHost(host)
		_, portErr := parseInteger(port, 1, maxPort)
		if splitErr != nil || hostErr != nil || portErr != nil {
			return nil, fmt.Errorf("address %d must be a host and its peer port, such as node1:16379", i+1)
		}
		peers = append(peers, peer)
	}
	return peers, nil
}

func directory(p *string) value {
	return checked(p, "path", func(s string) (string, error) {
		if s == "" {
			return "", errors.New("argument must not be empty")
		}
		return filepath.Abs(s)
	})
}

func fileName(p *string) value {
	return checked(p, "file name", func(s string) (string, error) {
		if s == "" || s == "." || s == ".." || strings.ContainsAny(s, `/\`) {
			return "", errors.New("argument must be a file name, not a path")
		}
		return s, nil
	})
}

// secretFile reads the secret at once, so that of a secret and its file the one
// given last wins, as with any other setting.
func secretFile(p *string, secret *Secret) value {
	return checked(p, "path", func(path string) (string, error) {
		if path == "" {
			return "", nil
		}
		content, err := readText(path)
		if err != nil {
			// The path is left out: it may be the secret, given to the wrong setting.
			return "", fmt.Errorf("cannot read the file: %w", err)
		}
		if content = strings.TrimRight(content, "\r\n"); content == "" {
			return "", errors.New("the file is empty")
		}
		*secret = Secret(content)
		return path, nil
	})
}
