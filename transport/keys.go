package transport

import (
	"crypto/ed25519"
	"crypto/hkdf"
	"crypto/pbkdf2"
	"crypto/rand"
	"crypto/sha256"
	"crypto/tls"
	"crypto/x509"
	"errors"
)

const (
	// Whoever connects sees the public key and can test guesses against it
	// offline. Stretching slows that down; only a long random secret stops it.
	stretchRounds = 100_000
	stretchSalt   = "holdfast cluster-secret v1"
	keySize       = 32 // bytes: an Ed25519 seed, or an AES-256 key
)

var errForeignKey = errors.New("the peer's key comes from another secret")

// keys are what every node derives from the cluster's secret.
type keys struct {
	tls    *tls.Config // for both ends
	gossip []byte
}

// deriveKeys gives all holders of a secret the same Ed25519 key. TLS proves that
// the peer holds the private half of the key in its certificate, so comparing
// that key with ours is the whole check: no authority, name or date takes part,
// and a wrong clock cannot split the cluster.
func deriveKeys(secret string) (*keys, error) {
	master, err := pbkdf2.Key(sha256.New, secret, []byte(stretchSalt), stretchRounds, keySize)
	if err != nil {
		return nil, err
	}
	seed, err := hkdf.Expand(sha256.New, master, "tls", keySize)
	if err != nil {
		return nil, err
	}
	gossip, err := hkdf.Expand(sha256.New, master, "gossip", keySize)
	if err != nil {
		return nil, err
	}
	private := ed25519.NewKeyFromSeed(seed)
	public := private.Public().(ed25519.PublicKey)
	template := &x509.Certificate{}
	certificate, err := x509.CreateCertificate(rand.Reader, template, template, public, private)
	if err != nil {
		return nil, err
	}
	return &keys{gossip: gossip, tls: &tls.Config{
		MinVersion:                  tls.VersionTLS13,
		Certificates:                []tls.Certificate{{Certificate: [][]byte{certificate}, PrivateKey: private}},
		ClientAuth:                  tls.RequireAnyClientCert,
		InsecureSkipVerify:          true, // VerifyConnection replaces the check of the chain
		SessionTicketsDisabled:      true,
		DynamicRecordSizingDisabled: true, // small records would split a message over several writes
		VerifyConnection: func(state tls.ConnectionState) error {
			if len(state.PeerCertificates) == 0 || !public.Equal(state.PeerCertificates[0].PublicKey) {
				return errForeignKey
			}
			return nil
		},
	}}, nil
}
