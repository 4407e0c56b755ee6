package client

import (
	"crypto/ed25519"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"net"
	"os"
	"path/filepath"
	"testing"
	"time"
)

// selfSigned returns a PEM file with a certificate for the loopback address, and its key.
func selfSigned(t *testing.T) string {
	public, private, keyErr := ed25519.GenerateKey(nil)
	template := &x509.Certificate{NotAfter: time.Now().Add(time.Hour), IPAddresses: []net.IP{net.IPv4(127, 0, 0, 1)}}
	certificate, signErr := x509.CreateCertificate(rand.Reader, template, template, public, private)
	key, encodeErr := x509.MarshalPKCS8PrivateKey(private)
	text := append(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: certificate}),
		pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: key})...)
	path := filepath.Join(t.TempDir(), "identity.pem")
	if err := errors.Join(keyErr, signErr, encodeErr, os.WriteFile(path, text, 0o600)); err != nil {
		t.Fatal(err)
	}
	return path
}

// serveTLS answers one command on each connection that presents a certificate.
func serveTLS(t *testing.T, identity string) (address string) {
	certificate, loadErr := tls.LoadX509KeyPair(identity, identity)
	listener, err := tls.Listen("tcp", "127.0.0.1:0", &tls.Config{Certificates: []tls.Certificate{certificate}, ClientAuth: tls.RequireAnyClientCert})
	if err := errors.Join(loadErr, err); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { listener.Close() })
	go func() {
		for conn, err := listener.Accept(); err == nil; conn, err = listener.Accept() {
			if _, err := conn.Read(make([]byte, 64)); err == nil {
				_, _ = conn.Write([]byte("+PONG\r\n"))
			}
			conn.Close()
		}
	}()
	return listener.Addr().String()
}

func TestTLSVerifiesTheNodeAndPresentsACertificate(t *testing.T) {
	node, own := selfSigned(t), selfSigned(t)
	address := serveTLS(t, node)
	for name, test := range map[string]struct {
		options Options
		works   bool
	}{
		"trusted":           {Options{CAFile: node, CertFile: own, KeyFile: own}, true},
		"unknown authority": {Options{CAFile: own, CertFile: own, KeyFile: own}, false},
		"system authority":  {Options{TLS: true, CertFile: own, KeyFile: own}, false},
		"no certificate":    {Options{CAFile: node}, false},
		"plain":             {Options{}, false},
	} {
		conn, err := test.options.Dial(t.Context(), address)
		if err == nil {
			_, err = conn.Do("PING")
			conn.Close()
		}
		if (err == nil) != test.works {
			t.Errorf("%s: got the error %v", name, err)
		}
	}
}
