// Package site knows this server's own addresses. It builds URLs that lead here, and recognises them,
// so that a method which names this server is answered without a socket and with the caller's rights.
package site

import (
	"cmp"
	"fmt"
	"net"
	"net/url"
	"strings"

	"github.com/dsmethods/ecm/ecm"
	"github.com/dsmethods/ecm/repository"
)

// Site is where this server, and the Fedora behind it if there is one, are reached.
type Site struct {
	URL          string // the public URL, without a slash at its end
	Server       string // host:port of URL
	FedoraServer string // host:port that local.fedora.server stands for

	public *url.URL
}

// New checks the public URL. An empty fedoraServer means this server.
func New(publicURL, fedoraServer string) (*Site, error) {
	publicURL = strings.TrimRight(publicURL, "/")
	public, err := url.Parse(publicURL)
	if err != nil || public.Host == "" || public.Scheme != "http" && public.Scheme != "https" || public.RawQuery != "" || public.User != nil {
		return nil, fmt.Errorf("the public URL %q should look like https://ecm.example.org", publicURL)
	}
	return &Site{URL: publicURL, Server: HostPort(public), FedoraServer: cmp.Or(fedoraServer, HostPort(public)), public: public}, nil
}

// DatastreamURL is the public URL under which a datastream's content, history and methods are.
func (s *Site) DatastreamURL(pid repository.PID, id repository.DSID) string {
	return s.URL + "/ecm/" + pid.Escaped() + "/datastreams/" + url.PathEscape(string(id))
}

// Resolve puts a relative URL under the public one.
func (s *Site) Resolve(reference *url.URL) *url.URL {
	whole := *s.public
	whole.Path = s.public.Path + "/" + strings.TrimPrefix(reference.Path, "/")
	whole.RawPath = s.public.EscapedPath() + "/" + strings.TrimPrefix(reference.EscapedPath(), "/")
	whole.RawQuery = reference.RawQuery
	return &whole
}

// HostPort returns an http or https URL's host with its port, also where that is the default one.
func HostPort(u *url.URL) string {
	switch {
	case u.Port() != "":
		return u.Host
	case u.Scheme == "https":
		return net.JoinHostPort(u.Hostname(), "443")
	default:
		return net.JoinHostPort(u.Hostname(), "80")
	}
}

// Location returns a datastream's stored URL with the repository's real
// address for the host local.fedora.server.
func (s *Site) Location(stored string) string {
	scheme, rest, _ := strings.Cut(stored, "://")
	end := strings.IndexAny(rest+"/", "/?#")
	if host, _, _ := strings.Cut(rest[:end], ":"); !strings.EqualFold(host, ecm.VarFedoraServer) || strings.Contains(rest[:end], "@") {
		return stored
	}
	if s.FedoraServer == s.Server {
		return s.URL + rest[end:]
	}
	return scheme + "://" + s.FedoraServer + rest[end:]
}

// Own parses a URL if it is on this server or its Fedora, and takes off the public URL's own path.
func (s *Site) Own(text string) (*url.URL, bool) {
	_, rest, _ := strings.Cut(text, "://")
	startsWith := func(host string) bool { return len(rest) >= len(host) && strings.EqualFold(rest[:len(host)], host) }
	// Most URLs lead elsewhere, and this test spares parsing them.
	if !startsWith(s.Server) && !startsWith(s.public.Host) && !startsWith(s.FedoraServer) {
		return nil, false
	}
	u, err := url.Parse(text)
	if err != nil || !strings.EqualFold(HostPort(u), s.Server) && !strings.EqualFold(HostPort(u), s.FedoraServer) {
		return nil, false
	}
	if strings.HasPrefix(u.Path, s.public.Path+"/") {
		u.Path, u.RawPath = u.Path[len(s.public.Path):], strings.TrimPrefix(u.RawPath, s.public.EscapedPath())
	}
	return u, true
}

// Target is the datastream that a URL names.
type Target struct {
	PID  repository.PID
	ID   repository.DSID
	AsOf string // a time as Fedora writes it; empty for the current version
}

// Target recognises the URL of a datastream's content in this repository.
func (s *Site) Target(location string) (Target, bool) {
	if own, found := s.Own(location); found {
		return ParseTarget(own)
	}
	return Target{}, false
}

// ParseTarget is [Site.Target] for a URL that [Site.Own] returned.
func ParseTarget(u *url.URL) (Target, bool) {
	var pid, id string
	asOf := u.Query().Get("asOfDateTime")
	parts := strings.Split(strings.TrimPrefix(u.EscapedPath(), "/"), "/")
	switch n := len(parts); {
	case n == 5 && parts[0] == "ecm" && parts[2] == "datastreams" && parts[4] == "content":
		pid, id = parts[1], parts[3]
	case n == 6 && parts[0] == "fedora" && parts[1] == "objects" && parts[3] == "datastreams" && parts[5] == "content":
		pid, id = parts[2], parts[4]
	case (n == 4 || n == 5) && parts[0] == "fedora" && parts[1] == "get":
		if pid, id = parts[2], parts[3]; n == 5 {
			asOf, _ = url.PathUnescape(parts[4])
		}
	}
	parsedPID, badPID := repository.ParseEscapedPID(pid)
	id, _ = url.PathUnescape(id)
	parsedID, badID := repository.ParseDSID(id)
	return Target{parsedPID, parsedID, asOf}, badPID == nil && badID == nil
}
