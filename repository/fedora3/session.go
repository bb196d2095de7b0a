package fedora3

import (
	"crypto/sha256"
	"fmt"
	"net/http"
	"time"
)

// Fedora opens a servlet session for each request that has credentials and no session cookie, and keeps it
// for half an hour. So the cookie is sent back, and only ever with the credentials that it was given for.
const sessionCookie = "JSESSIONID"

type session struct {
	cookie string
	opened time.Time
}

// accountKey stands for a name and password in what is remembered.
type accountKey [sha256.Size]byte

func (s *Store) keyOf(c Credentials) accountKey {
	return sha256.Sum256(fmt.Appendf(nil, "%s%q%q", s.secret, c.User, c.Password))
}

// joinSession leaves a session after MaxAge, because Fedora does not check a password or read roles again within one.
func (s *Store) joinSession(key accountKey, request *http.Request) {
	if known, found := s.sessions.Get(key); found && time.Since(known.opened) < s.options.MaxAge {
		request.Header["Cookie"] = []string{known.cookie}
	}
}

func (s *Store) keepSession(key accountKey, response *http.Response, asked time.Time) {
	for _, cookie := range response.Cookies() {
		if cookie.Name == sessionCookie && cookie.Value != "" {
			s.sessions.Set(key, session{sessionCookie + "=" + cookie.Value, asked})
		}
	}
}
