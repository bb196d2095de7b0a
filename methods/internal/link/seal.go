package link

import (
	"crypto/aes"
	"crypto/cipher"
	"crypto/hkdf"
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"encoding/base64"
	"net/netip"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/dsmethods/ecm/policy"
	"github.com/dsmethods/ecm/repository"
)

// grant is what a link's token says.
type grant struct {
	expires time.Time
	pid     repository.PID
	id      repository.DSID
	tag     string
	caller  policy.Caller
	client  policy.Client // where the caller was, not where the service is
}

// seal encrypts grants as well as signing them, so that a service does not learn who called.
type seal struct {
	cipher   cipher.AEAD
	nonceKey []byte
}

func newSeal(key []byte) (*seal, error) {
	if key == nil {
		key = []byte(rand.Text())
	}
	keys, err := hkdf.Key(sha256.New, key, nil, "ecm link 1", 64)
	if err != nil {
		return nil, err
	}
	block, err := aes.NewCipher(keys[:32])
	if err != nil {
		return nil, err
	}
	aead, err := cipher.NewGCM(block)
	return &seal{aead, keys[32:]}, err
}

func (s *seal) close(g grant) string {
	first := strconv.FormatInt(g.expires.UnixMilli(), 36)
	if g.client != (policy.Client{}) {
		first += " " + strconv.FormatBool(g.client.Secure) + " " + g.client.Address.String()
	}
	fields := append([]string{first, string(g.pid), string(g.id), g.tag, g.caller.Name}, g.caller.Roles...)
	for i, field := range fields {
		fields[i] = strings.ReplaceAll(field, "\x00", "\uFFFD") // so that no name can pass for a name and a role
	}
	text := []byte(strings.Join(fields, "\x00"))
	// The nonce is derived from the text, so equal grants give equal tokens and different ones never share a nonce.
	mac := hmac.New(sha256.New, s.nonceKey)
	mac.Write(text)
	nonce := slices.Clip(mac.Sum(nil)[:s.cipher.NonceSize()])
	return base64.RawURLEncoding.EncodeToString(s.cipher.Seal(nonce, nonce, text, nil))
}

func (s *seal) open(token string) (grant, bool) {
	sealed, err := base64.RawURLEncoding.Strict().DecodeString(token)
	n := s.cipher.NonceSize()
	if err != nil || len(sealed) < n {
		return grant{}, false
	}
	text, err := s.cipher.Open(nil, sealed[:n], sealed[n:], nil)
	if err != nil {
		return grant{}, false
	}
	fields := strings.Split(string(text), "\x00")
	first := strings.Split(fields[0], " ")
	var client policy.Client
	if len(first) == 3 {
		client.Secure = first[1] == "true"
		client.Address, _ = netip.ParseAddr(first[2]) // one that is not valid counts as unknown
	}
	expires, err := strconv.ParseInt(first[0], 36, 64)
	return grant{
		time.UnixMilli(expires), repository.PID(fields[1]), repository.DSID(fields[2]), fields[3], policy.Caller{Name: fields[4], Roles: fields[5:]}, client,
	}, err == nil
}
