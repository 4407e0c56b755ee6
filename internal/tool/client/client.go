// Package client connects the program's subcommands to a node, with one set of
// flags for logging in and for TLS.
package client

import (
	"cmp"
	"context"
	"crypto/tls"
	"crypto/x509"
	"flag"
	"fmt"
	"net"
	"os"
	"strings"
	"time"

	"github.com/gomodule/redigo/redis"
	"github.com/holdfast-kv/holdfast/internal/base/acl"
	"github.com/holdfast-kv/holdfast/internal/base/tcpconn"
)

// Options say how to connect. The zero value uses plain TCP and does not log in.
type Options struct {
	User, Password string
	// PasswordFile is read if Password is empty.
	PasswordFile string
	// TLS is implied by any of the files.
	TLS                       bool
	CAFile, CertFile, KeyFile string
	// Timeout bounds the dial, and each read and write. Zero is no bound on the last two.
	Timeout time.Duration
}

// Flags declares the connection flags, and returns the options that they fill.
func Flags(flags *flag.FlagSet, timeout time.Duration) *Options {
	o := &Options{}
	flags.StringVar(&o.User, "user", "", "log in under this `name`, not as the default user")
	flags.StringVar(&o.Password, "password", "", "the `password`; other users can see a command line, so prefer HOLDFAST_REQUIREPASS")
	flags.StringVar(&o.PasswordFile, "password-file", "", "read the password from this `file`, or from HOLDFAST_REQUIREPASS_FILE")
	flags.BoolVar(&o.TLS, "tls", false, "connect with TLS")
	flags.StringVar(&o.CAFile, "cacert", "", "trust the authorities in this PEM `file` in place of the system's")
	flags.StringVar(&o.CertFile, "cert", "", "present the client certificate in this PEM `file`")
	flags.StringVar(&o.KeyFile, "key", "", "the PEM `file` with that certificate's key")
	flags.DurationVar(&o.Timeout, "timeout", timeout, "how long to wait for an answer")
	return o
}

// WithEnvironment returns the options with a node's own password variables in place
// of a password that was not given.
func (o Options) WithEnvironment() Options {
	if o.Password == "" && o.PasswordFile == "" {
		o.Password, o.PasswordFile = os.Getenv("HOLDFAST_REQUIREPASS"), os.Getenv("HOLDFAST_REQUIREPASS_FILE")
	}
	return o
}

// Dial connects to host:port and logs in.
func (o Options) Dial(ctx context.Context, address string) (redis.Conn, error) {
	password, err := o.password()
	if err != nil {
		return nil, err
	}
	secure, err := o.TLSConfig()
	if err != nil {
		return nil, err
	}
	conn, err := redis.DialContext(ctx, "tcp", address,
		redis.DialUsername(o.User), redis.DialPassword(password), redis.DialUseTLS(secure != nil), redis.DialTLSConfig(secure),
		redis.DialConnectTimeout(o.Timeout), redis.DialReadTimeout(o.Timeout), redis.DialWriteTimeout(o.Timeout))
	if err != nil {
		return nil, fmt.Errorf("connecting to %s: %w", address, err)
	}
	return conn, nil
}

// Dialer returns a function that opens a bare connection, and does not log in.
func (o Options) Dialer() (func(ctx context.Context, address string) (net.Conn, error), error) {
	secure, err := o.TLSConfig()
	return func(ctx context.Context, address string) (net.Conn, error) {
		if secure != nil {
			return (&tls.Dialer{Config: secure}).DialContext(ctx, "tcp", address)
		}
		conn, err := new(net.Dialer).DialContext(ctx, "tcp", address)
		return tcpconn.Wrap(conn), err
	}, err
}

// Login returns the arguments of AUTH, or none.
func (o Options) Login() ([]string, error) {
	password, err := o.password()
	if password == "" {
		return nil, err
	}
	return []string{cmp.Or(o.User, acl.Default), password}, err
}

func (o Options) password() (string, error) {
	if o.Password != "" || o.PasswordFile == "" {
		return o.Password, nil
	}
	text, err := os.ReadFile(o.PasswordFile)
	return strings.TrimRight(string(text), "\r\n"), err
}

// TLSConfig returns nil for plain TCP.
func (o Options) TLSConfig() (config *tls.Config, err error) {
	if o.TLS || cmp.Or(o.CAFile, o.CertFile, o.KeyFile) != "" {
		config = &tls.Config{MinVersion: tls.VersionTLS12}
	}
	if o.CAFile != "" {
		authorities, err := os.ReadFile(o.CAFile)
		if err != nil {
			return nil, err
		}
		if config.RootCAs = x509.NewCertPool(); !config.RootCAs.AppendCertsFromPEM(authorities) {
			return nil, fmt.Errorf("%s holds no PEM certificate", o.CAFile)
		}
	}
	if o.CertFile != "" || o.KeyFile != "" {
		certificate, err := tls.LoadX509KeyPair(o.CertFile, cmp.Or(o.KeyFile, o.CertFile))
		if err != nil {
			return nil, fmt.Errorf("loading the client certificate: %w", err)
		}
		config.Certificates = []tls.Certificate{certificate}
	}
	return config, nil
}
