package session

import (
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"sync"
	"sync/atomic"

	"github.com/holdfast-kv/holdfast/internal/base/config"
)

// Certificates is the TLS configuration for new connections. Each one has its own
// session ticket keys, so no session resumes across a reload.
type Certificates struct {
	current   atomic.Pointer[tls.Config]
	reloading sync.Mutex
}

// Reload puts what load returns in force, unless it fails. Loads run one at a time,
// so one that reads the settings cannot undo a later one.
func (c *Certificates) Reload(load func() (*tls.Config, error)) error {
	c.reloading.Lock()
	defer c.reloading.Unlock()
	loaded, err := load()
	if err == nil {
		c.current.Store(loaded)
	}
	return err
}

// LoadTLS reads the files that the tls- settings name. It returns nil if there is no TLS port.
func LoadTLS(settings *config.Config) (loaded *tls.Config, err error) {
	if settings.TLSPort == 0 {
		return loaded, nil
	}
	certificate, err := tls.LoadX509KeyPair(settings.TLSCertFile, settings.TLSKeyFile)
	if err != nil {
		return nil, fmt.Errorf("cannot load tls-cert-file and tls-key-file: %w", err)
	}
	loaded = &tls.Config{
		Certificates: []tls.Certificate{certificate},
		MinVersion:   max(settings.TLSMinVersion, tls.VersionTLS12), MaxVersion: settings.TLSMaxVersion,
		ClientAuth: tls.RequireAndVerifyClientCert,
	}
	switch settings.TLSAuthClients {
	case "no":
		loaded.ClientAuth = tls.NoClientCert
		return loaded, nil
	case "optional":
		loaded.ClientAuth = tls.VerifyClientCertIfGiven
	}
	loaded.ClientCAs, err = loadAuthorities(settings.TLSCACertFile, settings.TLSCACertDir)
	return loaded, err
}

// loadAuthorities never returns an empty pool or, which would be worse, the system's.
func loadAuthorities(file, folder string) (*x509.CertPool, error) {
	pool := x509.NewCertPool()
	if file != "" {
		if err := addAuthorities(pool, file); err != nil {
			return nil, fmt.Errorf("cannot load tls-ca-cert-file: %w", err)
		}
	}
	if folder != "" {
		entries, err := os.ReadDir(folder)
		if err != nil {
			return nil, fmt.Errorf("cannot load tls-ca-cert-dir: %w", err)
		}
		for _, entry := range entries {
			_ = addAuthorities(pool, filepath.Join(folder, entry.Name())) // such folders hold other things too
		}
	}
	if pool.Equal(x509.NewCertPool()) {
		return nil, errors.New("tls-auth-clients needs a certificate in tls-ca-cert-file or tls-ca-cert-dir")
	}
	return pool, nil
}

func addAuthorities(pool *x509.CertPool, path string) error {
	text, err := os.ReadFile(path)
	if err == nil && !pool.AppendCertsFromPEM(text) {
		return fmt.Errorf("%s holds no PEM certificate", path)
	}
	return err
}

// A tlsListener leaves the handshake to each connection's own goroutine.
type tlsListener struct {
	net.Listener
	certificates *Certificates
}

func (l tlsListener) Accept() (net.Conn, error) {
	conn, err := l.Listener.Accept()
	if err != nil {
		return nil, err
	}
	return tls.Server(conn, l.certificates.current.Load()), nil
}
