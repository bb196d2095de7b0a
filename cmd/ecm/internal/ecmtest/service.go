package ecmtest

import (
	"bytes"
	"io"
	"net/http"
	"net/http/httptest"
	"slices"
	"sync"
	"testing"
)

// Received is a request that a [Service] got.
type Received struct {
	Verb   string
	URI    string // the path and query, as sent
	Header http.Header
	Body   string
}

// Service is an HTTP server on loopback that records what it gets.
type Service struct {
	URL  string
	Host string // host:port

	mu       sync.Mutex
	received []Received
	t        testing.TB
}

// NewService starts a service that reads each request whole and then lets answer reply.
func NewService(t testing.TB, answer http.HandlerFunc) *Service {
	s := &Service{t: t}
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body) // a cut-off body is recorded as far as it came
		s.mu.Lock()
		s.received = append(s.received, Received{r.Method, r.RequestURI, r.Header.Clone(), string(body)})
		s.mu.Unlock()
		r.Body = io.NopCloser(bytes.NewReader(body))
		answer(w, r)
	}))
	t.Cleanup(server.Close)
	s.URL, s.Host = server.URL, server.Listener.Addr().String()
	return s
}

// Answer always replies with the same content.
func Answer(contentType, body string) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Type", contentType)
		_, _ = io.WriteString(w, body)
	}
}

// Echo replies with the request's own body and type.
func Echo(w http.ResponseWriter, r *http.Request) {
	w.Header()["Content-Type"] = r.Header["Content-Type"]
	_, _ = io.Copy(w, r.Body)
}

// Received returns all requests so far.
func (s *Service) Received() []Received {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.Clone(s.received)
}

// Last returns the latest request, and ends the test if there was none.
func (s *Service) Last() Received {
	s.t.Helper()
	all := s.Received()
	if len(all) == 0 {
		s.t.Fatal("the service was not called")
	}
	return all[len(all)-1]
}
