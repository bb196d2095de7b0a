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

func parseHostPattern(entry string) (hostPattern, error) {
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
	if !usable {
		return p, fmt.Errorf("--allow-host %q: write HOST, *.DOMAIN or *, with an optional :PORT and no scheme or path", entry)
	}
	return p, nil
}

// admit says under which terms a host may be called.
func (c *Client) admit(o origin, trusted bool) (serviceKey, error) {
	anyPublic := false
	for _, p := range c.allowed {
		if trusted || p.port != 0 && p.port != o.port {
			continue
		}
		anyPublic = anyPublic || p.host == "*"
		trusted = p.host == o.host || strings.HasPrefix(p.host, "*.") && strings.HasSuffix(o.host, p.host[1:])
	}
	if !trusted && !anyPublic {
		return serviceKey{}, o.fail(ErrRefused, nil, "the host comes from data and is not allowed: an administrator can name it with --allow-host")
	}
	return serviceKey{origin: o, publicOnly: !trusted}, nil
}
