package methods

import (
	"context"
	"crypto/aes"
	"crypto/cipher"
	"crypto/hkdf"
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"encoding/base64"
	"errors"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/dsmethods/ecm/policy"
	"github.com/dsmethods/ecm/repository"
	"github.com/dsmethods/ecm/substitution"
)

// LinkPath is where signed links are, under the public URL. What follows it is a
// right to read, and belongs in no log.
const LinkPath = "/links/"

// link is the value of a link variable for one call.
type link struct {
	variable string
	token    string
	to       input
}

// grant is what a link's token says.
type grant struct {
	expires time.Time
	pid     repository.PID
	id      repository.DSID
	tag     string
	caller  policy.Caller
}

func (b *Binding) link(ctx context.Context, variable string, in input, masked bool) (link, error) {
	s := b.service
	in, err := s.prove(ctx, in)
	if err != nil || masked {
		return link{variable, substitution.Mask, in}, err
	}
	// A service may queue the call for as long as the method lets it.
	lifetime := max(s.options.LinkLifetime, b.Method.Resource.Timeout)
	// Rounding gives calls close in time the same link, so that a service's own cache can work.
	expires := time.Now().Truncate(lifetime / 4).Add(lifetime + lifetime/4)
	g := grant{expires, in.access.PID, in.version.ID, in.version.Tag(), b.Access.Caller()}
	return link{variable, s.seal.close(g), in}, nil
}

// OpenLink returns the version that a signed link names, and a context in which
// [Service.Read] reads it. Whoever made the link must still have the right to.
func (s *Service) OpenLink(ctx context.Context, token string) (context.Context, *policy.Access, *repository.Datastream, error) {
	g, ok := s.seal.open(token)
	if !ok {
		return nil, nil, nil, failf(http.StatusForbidden, "this is not a link that the server made")
	} else if time.Now().After(g.expires) {
		return nil, nil, nil, failf(http.StatusGone, "the link has expired: invoke the method again, or raise --link-lifetime")
	}
	if s.options.AsService != nil {
		ctx = s.options.AsService(ctx)
	}
	ctx = policy.WithCaller(ctx, g.caller)
	access, ds, err := s.granted(ctx, g)
	// The usual refusals would name the link's maker, or ask its holder to sign in.
	if errors.Is(err, repository.ErrForbidden) || errors.Is(err, repository.ErrUnauthenticated) {
		err = &Error{Status: http.StatusForbidden, Detail: "the right behind this link has been withdrawn", Cause: err}
	}
	return ctx, access, ds, err
}

func (s *Service) granted(ctx context.Context, g grant) (*policy.Access, *repository.Datastream, error) {
	access, err := s.options.Guard.Access(ctx, g.pid, g.id)
	if err != nil {
		return nil, nil, err
	} else if access.Datastream != nil && access.Datastream.Tag() == g.tag {
		return access, access.Datastream, nil
	}
	history, err := s.options.Guard.History(ctx, g.pid, g.id)
	if err != nil {
		return nil, nil, err
	}
	if i := slices.IndexFunc(history, func(ds repository.Datastream) bool { return ds.Tag() == g.tag }); i >= 0 {
		return access, &history[i], nil
	}
	return nil, nil, repository.Errorf(repository.ErrNotFound, "the version that this link names is no longer kept")
}

func (s *Service) readLink(ctx context.Context, token string) (*Result, error) {
	ctx, access, ds, err := s.OpenLink(ctx, token)
	if err != nil {
		return nil, err
	}
	return s.read(ctx, access, ds, "", 1)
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
	fields := append([]string{strconv.FormatInt(g.expires.UnixMilli(), 36), string(g.pid), string(g.id), g.tag, g.caller.Name}, g.caller.Roles...)
	for i, field := range fields {
		fields[i] = strings.ReplaceAll(field, "\x00", "\uFFFD") // so that no name can pass for a name and a role
	}
	text := []byte(strings.Join(fields, "\x00"))
	// A nonce that follows from the text is the same only for the same grant.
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
	expires, err := strconv.ParseInt(fields[0], 36, 64)
	return grant{
		time.UnixMilli(expires), repository.PID(fields[1]), repository.DSID(fields[2]), fields[3], policy.Caller{Name: fields[4], Roles: fields[5:]},
	}, err == nil
}
