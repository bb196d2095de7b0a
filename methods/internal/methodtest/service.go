package methodtest

import (
	"bytes"
	"io"
	"net/http"
	"net/http/httptest"
	"sync"
	"testing"
)

// Received is a request that a [Service] got, with its body.
type Received struct {
	*http.Request
	Text string
}

// Service is an HTTP server on loopback that records what it gets.
type Service struct {
	URL, Host string

	mu       sync.Mutex
	received []Received
}

// NewService starts a service that reads each request whole and then lets answer reply.
func NewService(t testing.TB, answer http.HandlerFunc) *Service {
	s := &Service{}
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		var body bytes.Buffer
		_, _ = body.ReadFrom(r.Body) // a body that is cut off is recorded as far as it came
		s.mu.Lock()
		s.received = append(s.received, Received{r.Clone(r.Context()), body.String()})
		s.mu.Unlock()
		r.Body = io.NopCloser(&body)
		answer(w, r)
	}))
	t.Cleanup(server.Close)
	s.URL, s.Host = server.URL, server.Listener.Addr().String()
	return s
}

// Received returns the requests so far.
func (s *Service) Received() []Received {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.received[:len(s.received):len(s.received)]
}

// Last returns the latest request, of which there must be one.
func (s *Service) Last() Received {
	all := s.Received()
	return all[len(all)-1]
}

// Calls returns how many requests the service gets while do runs.
func (s *Service) Calls(do func()) int {
	before := len(s.Received())
	do()
	return len(s.Received()) - before
}

// Answer always replies with the same content.
func Answer(contentType, body string) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) {
		w.Header()["Content-Type"] = []string{contentType}
		_, _ = w.Write([]byte(body))
	}
}

// Echo replies with the request's own body and type.
func Echo(w http.ResponseWriter, r *http.Request) {
	body, _ := io.ReadAll(r.Body) // it is in memory
	Answer(r.Header.Get("Content-Type"), string(body))(w, r)
}
