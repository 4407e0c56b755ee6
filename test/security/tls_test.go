package security

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"errors"
	"net"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/holdfast-kv/holdfast/internal/testkit/testbed"
	"github.com/holdfast-kv/holdfast/test/internal/e2e"
)

// An identity is a self-signed certificate, so it is its own authority.
type identity struct {
	tls.Certificate
	certFile, keyFile string
}

// newIdentity writes name.crt and name.key.
func newIdentity(t *testing.T, dir, name, host string) identity {
	t.Helper()
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	e2e.Check(t, err)
	template := &x509.Certificate{
		Subject: pkix.Name{CommonName: name}, IPAddresses: []net.IP{net.ParseIP(host)},
		NotBefore: time.Now().Add(-time.Hour), NotAfter: time.Now().Add(time.Hour),
	}
	certDER, err := x509.CreateCertificate(rand.Reader, template, template, &key.PublicKey, key)
	e2e.Check(t, err)
	keyDER, err := x509.MarshalPKCS8PrivateKey(key)
	e2e.Check(t, err)
	id := identity{
		certFile: writeFile(t, filepath.Join(dir, name+".crt"), pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: certDER})),
		keyFile:  writeFile(t, filepath.Join(dir, name+".key"), pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: keyDER})),
	}
	id.Certificate, err = tls.LoadX509KeyPair(id.certFile, id.keyFile)
	e2e.Check(t, err)
	return id
}

// A tlsNode has no plain port.
type tlsNode struct {
	*testbed.Node
	t            *testing.T
	dir          string
	server, user identity
}

func startTLS(t *testing.T) *tlsNode {
	t.Helper()
	t.Parallel()
	n := &tlsNode{Node: e2e.Prepare(t, testbed.Options{Nodes: 1}).Nodes()[0], t: t, dir: t.TempDir()}
	authorities := t.TempDir()
	n.server, n.user = newIdentity(t, n.dir, "server", n.Host), newIdentity(t, authorities, "user", n.Host)
	n.Flags = append(n.Flags, "--port", "0", "--tls-port", strconv.Itoa(n.Port),
		"--tls-cert-file", n.server.certFile, "--tls-key-file", n.server.keyFile, "--tls-ca-cert-dir", authorities,
		"--sentinel-port", strconv.Itoa(testbed.SentinelPort))
	e2e.Check(t, n.Start())
	e2e.Check(t, testbed.Until(testbed.Context(t), func() error { return n.try(n.settings(n.user)) }))
	return n
}

// settings trusts only the server's present certificate.
func (n *tlsNode) settings(as identity) *tls.Config {
	roots := x509.NewCertPool()
	roots.AddCert(n.server.Leaf)
	return &tls.Config{
		RootCAs: roots, MinVersion: tls.VersionTLS12,
		GetClientCertificate: func(*tls.CertificateRequestInfo) (*tls.Certificate, error) { return &as.Certificate, nil },
	}
}

func (n *tlsNode) try(settings *tls.Config) error {
	conn, err := testbed.DialTLS(testbed.Context(n.t), n.Addr(), settings)
	if err != nil {
		return err
	}
	defer conn.Close()
	reply, err := conn.Do("DBSIZE")
	return errors.Join(err, reply.Err())
}

func (n *tlsNode) refuses(what string, settings *tls.Config) {
	n.t.Helper()
	if n.try(settings) == nil {
		n.t.Fatalf("the node served %s", what)
	}
}

func (n *tlsNode) connect() e2e.Client {
	n.t.Helper()
	conn, err := testbed.DialTLS(testbed.Context(n.t), n.Addr(), n.settings(n.user))
	e2e.Check(n.t, err)
	n.t.Cleanup(func() { conn.Close() })
	return e2e.Client{Conn: conn, T: n.t}
}

func TestCommandsOverTLS(t *testing.T) {
	n := startTLS(t)
	silent := e2e.Dial(t, n.Node)
	out, err := exec.CommandContext(testbed.Context(t), "redis-cli", append(n.CLIArgs(),
		"--tls", "--cacert", n.server.certFile, "--cert", n.user.certFile, "--key", n.user.keyFile, "INCR", "n")...).CombinedOutput()
	if err != nil || string(out) != "1\n" {
		t.Fatalf("redis-cli: %v, %s", err, out)
	}

	admin, other := n.connect(), n.connect()
	other.Expect("BLPOP queue 0.01", "*nil")
	e2e.Check(t, other.Send([]string{"BLPOP", "queue", "0"}))
	e2e.Await(t, "a client is blocked", func() bool { return strings.Contains(admin.Must("INFO clients").Text, "blocked_clients:1") })
	admin.Expect("RPUSH queue job", ":1")
	other.ExpectNext(`*["queue" "job"]`)
	other.ExpectPrefix("SUBSCRIBE news", `*["subscribe"`)
	large := strings.Repeat("x", 1<<20)
	admin.Expect("PUBLISH news "+large, ":1")
	other.ExpectNext(`*["message" "news" "` + large + `"]`)

	admin.Expect("CONFIG SET maxclients 2", "+OK")
	n.connect().ExpectNext("-ERR max number of clients reached")
	silent.ExpectClosed() // at the handshake's deadline
}

func TestClientCertificatesAndProtocols(t *testing.T) {
	n := startTLS(t)
	admin, unknown := n.connect(), newIdentity(t, n.dir, "unknown", n.Host)
	n.refuses("a client with no certificate", n.settings(identity{}))
	n.refuses("an unknown certificate", n.settings(unknown))
	admin.Expect("CONFIG SET tls-auth-clients optional", "+OK")
	e2e.Check(t, n.try(n.settings(identity{})))
	n.refuses("an unknown certificate", n.settings(unknown))
	admin.Expect("CONFIG SET tls-ca-cert-file "+unknown.certFile, "+OK")
	e2e.Check(t, n.try(n.settings(unknown)))

	old := n.settings(n.user)
	old.MaxVersion = tls.VersionTLS12
	e2e.Check(t, n.try(old))
	admin.Expect("CONFIG SET tls-protocols TLSv1.3", "+OK")
	n.refuses("TLS 1.2", old)
}

func TestCertificatesReload(t *testing.T) {
	n := startTLS(t)
	admin := n.connect()
	admin.ExpectPrefix("CONFIG SET tls-key-file "+n.user.keyFile, "-ERR CONFIG SET failed")
	admin.Expect("CONFIG GET tls-key-file", `*["tls-key-file" "`+n.server.keyFile+`"]`)
	writeFile(t, n.server.certFile, []byte("half written"))
	n.Process().Signal(syscall.SIGHUP)
	e2e.AwaitLog(t, n.LogPath, "keeping the old TLS certificates")
	e2e.Check(t, n.try(n.settings(n.user)))

	n.server = newIdentity(t, n.dir, "server", n.Host)
	n.refuses("a certificate that it was not told to load", n.settings(n.user))
	admin.Expect("CONFIG SET tls-cert-file "+n.server.certFile, "+OK")
	e2e.Check(t, n.try(n.settings(n.user)))

	n.server = newIdentity(t, n.dir, "server", n.Host)
	n.Process().Signal(syscall.SIGHUP)
	e2e.AwaitLog(t, n.LogPath, "reloaded")
	e2e.Check(t, n.try(n.settings(n.user)))
	admin.Expect("PING", "+PONG")
}

func TestImportFromRedisOverTLS(t *testing.T) {
	t.Parallel()
	source, node := testbed.RedisForTest(t, t.TempDir()), e2e.StartOne(t)
	dir, ctx := t.TempDir(), testbed.Context(t) // the build above is no part of its time
	server, user := newIdentity(t, dir, "server", source.Host), newIdentity(t, dir, "user", source.Host)
	source.Flags = append(source.Flags, "--tls-port", "7380", "--repl-diskless-sync-delay", "0",
		"--tls-cert-file", server.certFile, "--tls-key-file", server.keyFile, "--tls-ca-cert-file", user.certFile)
	e2e.Check(t, source.Restart())
	e2e.Check(t, source.WaitReady(ctx))
	e2e.Do(t, source, "SET k v")

	trusting := func(authority identity) ([]byte, error) {
		return exec.CommandContext(ctx, node.Binary, "import", "rediss://"+source.Host+":7380", "--to", node.Addr(),
			"--source-cacert", authority.certFile, "--source-cert", user.certFile, "--source-key", user.keyFile).CombinedOutput()
	}
	if out, err := trusting(user); err == nil || !strings.Contains(string(out), "certificate") {
		t.Fatalf("from a server that is not trusted: %v, %s", err, out)
	}
	if out, err := trusting(server); err != nil {
		t.Fatalf("import: %v, %s", err, out)
	}
	e2e.Dial(t, node).Expect("GET k", `"v"`)
}

func TestProxySpeaksTLSOnBothSides(t *testing.T) {
	n := startTLS(t)
	outside := testbed.Endpoint{Host: testbed.RandomHost(), Port: testbed.ClientPort}
	proxy, application := newIdentity(t, n.dir, "proxy", outside.Host), newIdentity(t, n.dir, "application", outside.Host)
	e2e.SpawnHoldfast(t, "proxy", "--nodes", n.Addr(), "--cacert", n.server.certFile, "--cert", n.user.certFile, "--key", n.user.keyFile,
		"--bind", outside.Host, "--port", "0", "--tls-port", strconv.Itoa(outside.Port),
		"--tls-cert-file", proxy.certFile, "--tls-key-file", proxy.keyFile, "--tls-ca-cert-file", application.certFile)

	front := &tlsNode{Node: &testbed.Node{Server: &testbed.Server{Endpoint: outside}}, t: t, server: proxy, user: application}
	e2e.Eventually(t, func() error { return front.try(front.settings(application)) })
	front.refuses("a stranger's certificate", front.settings(n.user))
	client := front.connect()
	e2e.Check(t, client.Send([]string{"BLPOP", "jobs", "0"}))
	e2e.Check(t, n.Stop(testbed.Context(t)), n.Start())
	e2e.Eventually(t, func() error { return n.try(n.settings(n.user)) })
	n.connect().Must("RPUSH jobs job")
	client.ExpectNext(`*["jobs" "job"]`)
}

func TestASentinelClientStaysWithinTLS(t *testing.T) {
	n := startTLS(t)
	ping := func(settings *tls.Config) error {
		client := redis.NewFailoverClient(&redis.FailoverOptions{MasterName: "mymaster", SentinelAddrs: []string{n.Sentinel().Addr()}, TLSConfig: settings})
		defer client.Close()
		return client.Ping(t.Context()).Err()
	}
	e2e.Eventually(t, func() error { return ping(n.settings(n.user)) })

	if reply, err := n.Sentinel().Do(testbed.Context(t), "PING"); err == nil {
		t.Errorf("plain text got %s", reply)
	}
	conn, err := testbed.DialTLS(testbed.Context(t), n.Sentinel().Addr(), n.settings(newIdentity(t, t.TempDir(), "stranger", n.Host)))
	if err == nil {
		defer conn.Close()
		if reply, err := conn.Do("PING"); err == nil {
			t.Errorf("an unknown certificate got %s", reply)
		}
	}
}
