package remote

import (
	"context"
	"errors"
	"net"
	"net/netip"
	"slices"
	"strings"
	"time"
)

// dial resolves the name once and connects to the very addresses that it has
// checked, so a DNS answer that changes gains nothing. Every pooled connection was made here.
func (c *Client) dial(ctx context.Context, key serviceKey) (net.Conn, error) {
	ctx, cancel := context.WithTimeout(ctx, c.opts.Connect)
	defer cancel()
	addrs, err := c.addresses(ctx, key)
	for i, addr := range addrs {
		// One silent address must leave time for the next.
		deadline, _ := ctx.Deadline()
		share, cancel := context.WithTimeout(ctx, time.Until(deadline)/time.Duration(min(len(addrs)-i, 2)))
		var conn net.Conn
		conn, err = c.opts.Dial(share, netip.AddrPortFrom(addr, key.port))
		cancel()
		if err == nil {
			return conn, nil
		}
	}
	if errors.Is(err, ErrRefused) {
		return nil, err
	}
	if timeout, ok := errors.AsType[net.Error](err); ok && timeout.Timeout() {
		return nil, key.fail(ErrTimeout, nil, "no connection to the service was made within %s", c.opts.Connect)
	}
	return nil, key.fail(ErrUnreachable, err, "the service cannot be reached: check that it is running; the server's log has its address")
}

// addresses returns those of a service's addresses that may be called.
func (c *Client) addresses(ctx context.Context, key serviceKey) (usable []netip.Addr, err error) {
	found, err := c.resolve(ctx, key)
	for _, addr := range found {
		if refusal := key.check(addr); refusal != nil {
			err = refusal
		} else {
			usable = append(usable, addr.Unmap())
		}
	}
	if usable == nil {
		return nil, err
	}
	return usable, nil
}

func (c *Client) resolve(ctx context.Context, key serviceKey) ([]netip.Addr, error) {
	if literal, err := netip.ParseAddr(key.host); err == nil {
		return []netip.Addr{literal}, nil
	} else if endsInNumber(key.host) {
		return nil, key.fail(ErrRefused, nil, "the host is an unusual spelling of an address: write four decimal numbers")
	}
	found, err := c.opts.Resolve(ctx, key.host)
	if err != nil {
		return nil, err
	} else if len(found) == 0 {
		return nil, errors.New("the name has no address")
	}
	return found, nil
}

func (key serviceKey) check(addr netip.Addr) error {
	switch meant := meanings(addr); {
	case slices.ContainsFunc(meant, forbidden):
		return key.fail(ErrRefused, nil, "the host has a link-local or metadata address, which is never called")
	case key.publicOnly && slices.ContainsFunc(meant, private):
		return key.fail(ErrRefused, nil, "the host has a private address: an administrator can name it with --allow-host")
	}
	return nil
}

// endsInNumber spots 2130706433, 0x7f.1 and the like, which some resolvers read as addresses.
func endsInNumber(host string) bool {
	label, digits := host[strings.LastIndexByte(host, '.')+1:], "0123456789"
	if hex, found := strings.CutPrefix(label, "0x"); found {
		label, digits = hex, digits+"abcdef"
	}
	return strings.Trim(label, digits) == ""
}

// meanings returns an address and the IPv4 addresses that a gateway could turn it into.
func meanings(addr netip.Addr) []netip.Addr {
	addr = addr.Unmap().WithZone("")
	b := addr.As16()
	v4 := func(i, j, k, l int) netip.Addr { return netip.AddrFrom4([4]byte{b[i], b[j], b[k], b[l]}) }
	switch {
	case addr.Is4() || addr.IsLoopback():
		return []netip.Addr{addr}
	case within(addr, "64:ff9b::/96", "::/96", "::ffff:0:0:0/96"): // NAT64, compatible, translated
		return []netip.Addr{addr, v4(12, 13, 14, 15)}
	case within(addr, "64:ff9b:1::/48"): // local NAT64, with a prefix of 96, 64, 56 or 48 bits
		return []netip.Addr{addr, v4(12, 13, 14, 15), v4(9, 10, 11, 12), v4(7, 9, 10, 11), v4(6, 7, 9, 10)}
	case within(addr, "2002::/16"): // 6to4
		return []netip.Addr{addr, v4(2, 3, 4, 5)}
	case within(addr, "2001::/32"): // Teredo
		return []netip.Addr{addr, netip.AddrFrom4([4]byte{^b[12], ^b[13], ^b[14], ^b[15]})}
	}
	return []netip.Addr{addr}
}

// forbidden covers the link-local ranges and the addresses outside them where clouds hand out credentials.
func forbidden(addr netip.Addr) bool {
	return addr.IsLinkLocalUnicast() || addr.IsLinkLocalMulticast() ||
		within(addr, "fd00:ec2::/32", "fd20:ce::254/128", "100.100.100.200/32", "168.63.129.16/32", "192.0.0.192/32")
}

func private(addr netip.Addr) bool {
	return !addr.IsGlobalUnicast() || addr.IsPrivate() ||
		within(addr, "0.0.0.0/8", "100.64.0.0/10", "192.0.0.0/24", "198.18.0.0/15", "240.0.0.0/4", "fec0::/10")
}

func within(addr netip.Addr, prefixes ...string) bool {
	return slices.ContainsFunc(prefixes, func(p string) bool { return netip.MustParsePrefix(p).Contains(addr) })
}
