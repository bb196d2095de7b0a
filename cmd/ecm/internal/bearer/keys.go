package bearer

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"regexp"
	"strconv"
	"sync"
	"time"

	"github.com/coreos/go-oidc/v3/oidc"
	"github.com/go-jose/go-jose/v4"

	"github.com/dsmethods/ecm/repository"
)

const (
	// Keys are used for their max-age, within these bounds.
	minAge, defaultAge, maxAge = time.Second, time.Minute, 5 * time.Minute
	// outageGrace is how long known keys stay in use while the provider cannot be asked.
	outageGrace = time.Hour
	// pause lies between two fetches, so that forged tokens cannot flood the provider.
	pause        = time.Second
	fetchTimeout = 5 * time.Second
	maxKeySet    = 1 << 20
)

// keySource follows a provider's signing keys. go-oidc's own never drops a key, and does not tell an outage from a forgery.
type keySource struct {
	issuer string
	client *http.Client
	log    *slog.Logger

	mu       sync.Mutex
	latest   keySet
	began    time.Time     // of the latest fetch
	fetching chan struct{} // closed when the fetch under way ends; nil without one
}

// keySet is what is known after a fetch.
type keySet struct {
	url     string
	keys    []jose.JSONWebKey
	expires time.Time
	failure error // of the latest fetch; the rest is then from an earlier one
}

// current waits for fresh keys only if the provider answered last time. So one that hangs does not hold up every call.
func (s *keySource) current(ctx context.Context) (set keySet, fetched bool) {
	s.mu.Lock()
	set = s.latest
	s.mu.Unlock()
	switch overdue := time.Since(set.expires); {
	case overdue < 0:
		return set, false
	case set.failure != nil && overdue < outageGrace:
		s.start()
		return set, false
	}
	return s.refresh(ctx), true
}

// refresh waits for a fetch. It drops keys that are past their grace.
func (s *keySource) refresh(ctx context.Context) keySet {
	select {
	case <-s.start():
	case <-ctx.Done():
		return keySet{failure: ctx.Err()}
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if time.Since(s.latest.expires) >= outageGrace {
		s.latest.keys = nil
	}
	return s.latest
}

// start begins a fetch unless one is under way. Callers share it, so it ends with none of them.
func (s *keySource) start() <-chan struct{} {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.fetching != nil {
		return s.fetching
	}
	done, before, wait := make(chan struct{}), s.latest, time.Until(s.began.Add(pause))
	s.fetching, s.began = done, time.Now().Add(max(wait, 0))
	time.AfterFunc(wait, func() {
		set, err := s.fetch(before)
		if err != nil {
			if before.failure == nil {
				s.log.Warn("the identity provider cannot be asked for its keys, so only known ones are accepted", "issuer", s.issuer, "error", err)
			}
			set = before
			set.failure = err
		}
		s.mu.Lock()
		defer s.mu.Unlock()
		s.latest, s.fetching = set, nil
		close(done)
	})
	return done
}

func (s *keySource) fetch(before keySet) (set keySet, err error) {
	ctx, cancel := context.WithTimeout(context.Background(), fetchTimeout)
	defer cancel()
	if set.url = before.url; set.url == "" || before.failure != nil {
		if set.url, err = s.discover(ctx); err != nil {
			return set, err
		}
	}
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, set.url, nil)
	if err != nil {
		return set, err
	}
	request.Header.Set("Cache-Control", "no-cache")
	response, err := s.client.Do(request)
	if err != nil {
		return set, err
	}
	defer response.Body.Close()
	if response.StatusCode != http.StatusOK {
		return set, fmt.Errorf("its keys come with status %d", response.StatusCode)
	}
	set.expires = time.Now().Add(lifetime(response.Header))
	set.keys, err = readKeys(repository.Limit(response.Body, maxKeySet, "the set of keys"))
	return set, err
}

func (s *keySource) discover(ctx context.Context) (string, error) {
	provider, err := oidc.NewProvider(oidc.ClientContext(ctx, s.client), s.issuer)
	if err != nil {
		return "", err
	}
	var document struct {
		Keys string `json:"jwks_uri"`
	}
	err = provider.Claims(&document)
	return document.Keys, err
}

// readKeys passes over keys that are of an unknown type or not for signing, as RFC 7517 asks.
func readKeys(r io.Reader) (keys []jose.JSONWebKey, err error) {
	var document struct{ Keys []json.RawMessage }
	if err := json.NewDecoder(r).Decode(&document); err != nil {
		return nil, fmt.Errorf("reading its keys: %w", err)
	} else if document.Keys == nil {
		return nil, errors.New("its answer is not a set of keys")
	}
	for _, text := range document.Keys {
		var key jose.JSONWebKey
		if key.UnmarshalJSON(text) == nil && key.IsPublic() && key.Use != "enc" {
			keys = append(keys, key)
		}
	}
	return keys, nil
}

var maxAgeDirective = regexp.MustCompile(`(?i)(?:^|,)\s*max-age="?(\d{1,9})`)

func lifetime(header http.Header) time.Duration {
	for _, value := range header.Values("Cache-Control") {
		if match := maxAgeDirective.FindStringSubmatch(value); match != nil {
			seconds, _ := strconv.Atoi(match[1])
			spent, _ := strconv.ParseUint(header.Get("Age"), 10, 30) // in a cache on the way; 0 if absent
			return min(max(time.Duration(seconds-int(spent))*time.Second, minAge), maxAge)
		}
	}
	return defaultAge
}
