package methods

import (
	"net"
	"net/url"
	"strings"

	"github.com/dsmethods/ecm/ecm"
	"github.com/dsmethods/ecm/repository"
)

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

// Location returns the stored URL of a datastream, with the repository's real
// address for the host local.fedora.server.
func (s *Service) Location(ds *repository.Datastream) string {
	scheme, rest, _ := strings.Cut(ds.Location, "://")
	end := strings.IndexAny(rest+"/", "/?#")
	if host, _, _ := strings.Cut(rest[:end], ":"); !strings.EqualFold(host, ecm.VarFedoraServer) || strings.Contains(rest[:end], "@") {
		return ds.Location
	}
	if s.options.FedoraServer == s.server {
		return s.options.PublicURL + rest[end:]
	}
	return scheme + "://" + s.options.FedoraServer + rest[end:]
}

// ownURL parses a URL if it is on this server or its Fedora, and takes off the public URL's own path.
func (s *Service) ownURL(text string) (*url.URL, bool) {
	_, rest, _ := strings.Cut(text, "://")
	startsWith := func(host string) bool { return len(rest) >= len(host) && strings.EqualFold(rest[:len(host)], host) }
	// Most URLs are not, and this spares them the parsing.
	if !startsWith(s.server) && !startsWith(s.public.Host) && !startsWith(s.options.FedoraServer) {
		return nil, false
	}
	u, err := url.Parse(text)
	if err != nil || !strings.EqualFold(HostPort(u), s.server) && !strings.EqualFold(HostPort(u), s.options.FedoraServer) {
		return nil, false
	}
	if strings.HasPrefix(u.Path, s.public.Path+"/") {
		u.Path, u.RawPath = u.Path[len(s.public.Path):], strings.TrimPrefix(u.RawPath, s.public.EscapedPath())
	}
	return u, true
}

// place is a datastream that a URL names.
type place struct {
	pid  repository.PID
	id   repository.DSID
	asOf string
}

// contentPlace recognises the URLs of a datastream's content.
func contentPlace(u *url.URL) (place, bool) {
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
	return place{parsedPID, parsedID, asOf}, badPID == nil && badID == nil
}
