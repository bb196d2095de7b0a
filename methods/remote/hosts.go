package remote

import (
	"fmt"
	"net"
	"net/netip"
	"net/url"
	"strconv"
	"strings"
)

// origin is where a URL leads, in one spelling.
type origin struct {
	scheme, host string
	port         uint16
}

func (o origin) String() string {
	if o.host == "" {
		return ""
	}
	return o.scheme + "://" + net.JoinHostPort(o.host, strconv.Itoa(int(o.port)))
}

func originOf(u *url.URL) (origin, error) {
	o := origin{scheme: u.Scheme, host: canonicalHost(u.Hostname()), port: 80}
	if u.Scheme == "https" {
		o.port = 443
	}
	usable := o.host != "" && (u.Scheme == "http" || u.Scheme == "https")
	if port := u.Port(); usable && port != "" {
		o.port, usable = parsePort(port)
	}
	if !usable {
		return origin{}, &Error{Kind: ErrInvalid, Detail: "the service's address is not an http or https URL with a host and a valid port"}
	}
	return o, nil
}

// SameOrigin reports whether two http or https URLs have the same scheme, host and port, however those are spelled.
func SameOrigin(a, b *url.URL) bool {
	first, err := originOf(a)
	second, _ := originOf(b)
	return err == nil && first == second
}

func parsePort(s string) (uint16, bool) {
	port, err := strconv.ParseUint(s, 10, 16)
	return uint16(port), err == nil && port > 0
}

func canonicalHost(host string) string {
	if strings.Contains(host, ":") {
		if addr, err := netip.ParseAddr(host); err == nil {
			return addr.Unmap().String()
		}
	}
	return strings.TrimSuffix(strings.ToLower(host), ".")
}

// hostPattern is one entry of Options.AllowHosts.
type hostPattern struct {
	host string
	port uint16 // 0 for any
}

func parseHostPatterns(flag string, entries []string) (patterns []hostPattern, err error) {
	for _, entry := range entries {
		pattern, usable := parseHostPattern(entry)
		if !usable {
			return nil, fmt.Errorf("%s %q: write HOST, *.DOMAIN or *, with an optional :PORT and no scheme or path", flag, entry)
		}
		patterns = append(patterns, pattern)
	}
	return patterns, nil
}

func parseHostPattern(entry string) (hostPattern, bool) {
	var p hostPattern
	host, usable := strings.TrimSpace(entry), true
	if name, port, err := net.SplitHostPort(host); err == nil {
		host = name
		p.port, usable = parsePort(port)
	} else if strings.HasPrefix(host, "[") && strings.HasSuffix(host, "]") {
		host = host[1 : len(host)-1]
	}
	p.host = canonicalHost(host)
	if _, err := netip.ParseAddr(p.host); err != nil && host != "*" {
		name := strings.TrimPrefix(p.host, "*.")
		usable = usable && name != "" && strings.Trim(name, "abcdefghijklmnopqrstuvwxyz0123456789-._") == "" && !strings.HasSuffix(name, ".")
	}
	return p, usable
}

func (p hostPattern) matches(o origin) bool {
	return (p.port == 0 || p.port == o.port) && (p.host == o.host || p.host[0] == '*' && strings.HasSuffix(o.host, p.host[1:]))
}

// admit says under which terms a host may be called.
func (c *Client) admit(o origin, trusted bool) (serviceKey, error) {
	anyPublic := false
	for _, p := range c.allowed {
		if !trusted && p.matches(o) {
			anyPublic, trusted = true, p.host != "*"
		}
	}
	if !trusted && !anyPublic {
		return serviceKey{}, o.fail(ErrRefused, nil, "the host is not allowed, since the content model does not name it: an administrator can add it with --allow-host")
	}
	return serviceKey{origin: o, publicOnly: !trusted}, nil
}
