package remote

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/netip"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
)

// network stands in for DNS and routing. Whatever address is asked for, it
// connects to the test's own server.
type network struct {
	server *server

	mu     sync.Mutex
	names  map[string][]string
	dialed []string
}

func newNetwork(s *server, names map[string][]string) *network {
	return &network{server: s, names: names}
}

func (n *network) options(allowed ...string) Options {
	return Options{
		AllowHosts: allowed,
		Resolve: func(_ context.Context, host string) (addrs []netip.Addr, err error) {
			n.mu.Lock()
			defer n.mu.Unlock()
			for _, addr := range n.names[host] {
				addrs = append(addrs, netip.MustParseAddr(addr))
			}
			return addrs, nil
		},
		Dial: func(ctx context.Context, addr netip.AddrPort) (net.Conn, error) {
			n.mu.Lock()
			defer n.mu.Unlock()
			n.dialed = append(n.dialed, addr.Addr().String())
			return new(net.Dialer).DialContext(ctx, "tcp", n.server.host())
		},
	}
}

func (n *network) wantDialed(t *testing.T, want ...string) {
	t.Helper()
	n.mu.Lock()
	defer n.mu.Unlock()
	if !slices.Equal(n.dialed, want) {
		t.Errorf("dialed %v, want %v", n.dialed, want)
	}
}

func redirector(w http.ResponseWriter, r *http.Request) {
	if to := r.URL.Query().Get("to"); to != "" {
		_, _ = io.Copy(io.Discard, r.Body)
		code, _ := strconv.Atoi(r.URL.Query().Get("code"))
		w.Header().Set("Location", to)
		w.WriteHeader(code)
		return
	}
	body, _ := io.ReadAll(r.Body)
	fmt.Fprintf(w, "%s key=%s range=%s auth=%t body=%s", r.Method, r.Header.Get("X-Key"), r.Header.Get("Range"), r.Header.Get("Authorization") != "", body)
}

func via(base string, code int, to string) string {
	return fmt.Sprintf("%s/?code=%d&to=%s", base, code, url.QueryEscape(to))
}

func TestForbiddenAddressesAreNeverDialed(t *testing.T) {
	n := newNetwork(serve(t, redirector), map[string][]string{
		"v4.test": {"169.254.169.254"}, "mapped.test": {"::ffff:169.254.169.254"}, "v6.test": {"fe80::1%eth0"},
	})
	for _, host := range []string{
		"169.254.169.254", "169.254.0.1", "169.254.169.254.", "v4.test", "V4.TEST.", "mapped.test", "v6.test",
		"2852039166", "0xa9fea9fe", "0XA9.0XFE.0XA9.0XFE", "0251.0376.0251.0376", "169.254.43518",
		"[::ffff:169.254.169.254]", "[::ffff:a9fe:a9fe]", "[::169.254.169.254]", "[::ffff:0:a9fe:a9fe]",
		"[64:ff9b::a9fe:a9fe]", "[64:ff9b:1::a9fe:a9fe]", "[64:ff9b:1:a9fe:a9:fe00::]", "[2002:a9fe:a9fe::1]", "[2001::5601:5601]",
		"[fe80::1]", "[fe80::1%25eth0]", "[fd00:ec2::254]", "[fd00:ec2::254%25eth0]", "100.100.100.200", "168.63.129.16", "192.0.0.192",
	} {
		t.Run(host, func(t *testing.T) {
			c := newClient(t, n.options("*", "*.test", "169.254.169.254"))
			_ = wantFailure(t, c, get("http://"+host+"/"), ErrRefused)
			_ = wantFailure(t, c, &Request{URL: "http://" + host + "/"}, ErrRefused)
		})
	}
	n.wantDialed(t)
	c := newClient(t, n.options("*"))
	_ = wantFailure(t, c, get(via("http://169.253.255.255", 302, "http://v4.test/")), ErrRefused)
	n.wantDialed(t, "169.253.255.255")
}

func TestChangedDNSAnswerIsCheckedAgain(t *testing.T) {
	n := newNetwork(serve(t, ok), map[string][]string{"a.test": {"169.254.169.254", "192.0.2.1"}})
	c := newClient(t, n.options("a.test"))
	wantAnswer(t, c, &Request{URL: "http://a.test"}, 200, "ok")
	n.names["a.test"] = []string{"169.254.169.254"}
	c.Close()
	_ = wantFailure(t, c, &Request{URL: "http://a.test"}, ErrRefused)
	_ = wantFailure(t, c, get("http://unknown.test"), ErrUnreachable)
	n.wantDialed(t, "192.0.2.1")
}

func TestPooledConnectionDoesNotAdmitAHost(t *testing.T) {
	n := newNetwork(serve(t, ok), map[string][]string{"inside.test": {"10.0.0.1"}, "outside.test": {"192.0.2.1"}})
	for _, allowed := range [][]string{nil, {"*"}} {
		c := newClient(t, n.options(allowed...))
		wantAnswer(t, c, get("http://inside.test"), 200, "ok")
		if failure := wantFailure(t, c, &Request{URL: "http://inside.test"}, ErrRefused); !strings.Contains(failure.Detail, "--allow-host") {
			t.Errorf("the flag is not named: %s", failure.Detail)
		}
	}
	c := newClient(t, n.options("*"))
	wantAnswer(t, c, &Request{URL: "http://outside.test"}, 200, "ok")
	for _, host := range []string{"127.0.0.1", "0.0.0.0", "[::1]", "[::]", "[64:ff9b::a00:1]", "100.64.0.1"} {
		_ = wantFailure(t, c, &Request{URL: "http://" + host}, ErrRefused)
	}
}

func TestAllowedHosts(t *testing.T) {
	c := newClient(t, Options{AllowHosts: []string{"A.test", "b.test:8080", "*.c.test", "[::1]:81", "2001:db8::1", "s.test:443"}})
	for target, want := range map[string]bool{
		"http://a.test:9": true, "http://A.TEST.": true, "http://b.test:8080": true, "http://x.y.c.test": true,
		"http://[0::1]:81": true, "http://[2001:DB8::1]": true, "https://s.test": true,
		"http://s.test": false, "http://b.test": false, "http://c.test": false, "http://xc.test": false, "http://xa.test": false,
		"http://a.test.other.test": false, "http://a.test@other.test": false, "http://[::1]": false,
	} {
		u, _ := url.Parse(target)
		o, _ := originOf(u)
		if _, err := c.admit(o, false); (err == nil) != want {
			t.Errorf("%s: %v", target, err)
		}
	}
	for _, entry := range []string{"", "http://a.test", "a.test/path", "a.test:0", "a.test:x", "a*.test", "*.", "a b", ":80"} {
		if _, err := New(Options{AllowHosts: []string{entry}}); err == nil {
			t.Errorf("%q was taken", entry)
		}
	}
}

func FuzzHostPattern(f *testing.F) {
	for _, seed := range []string{"a.test", "*.a.test:80", "[::1]:81", "*", "1.2.3.4"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, entry string) {
		c, err := New(Options{AllowHosts: []string{entry}})
		if err != nil {
			return
		}
		key, err := c.admit(origin{"http", "one.example", 80}, false)
		if err == nil && !key.publicOnly && !strings.Contains(strings.ToLower(entry), "example") {
			t.Errorf("%q admits another host", entry)
		} else if err != nil && !errors.Is(err, ErrRefused) {
			t.Error(err)
		}
	})
}

func TestRedirects(t *testing.T) {
	home, away := serve(t, redirector), serve(t, redirector)
	c := newClient(t, Options{AllowHosts: []string{away.host()}})
	request := func(method string, code int, to string, body Body) *Request {
		return &Request{Method: method, URL: via("http://ada:"+secret+"@"+home.host(), code, to), Body: body, Trusted: true,
			Header: http.Header{"X-Key": {secret}, "Range": {"bytes=1-"}}}
	}
	text, kept := Bytes([]byte("text")), " key="+secret+" range=bytes=1- auth=true body="
	wantAnswer(t, c, request("GET", 302, "/there", Body{}), 200, "GET"+kept)
	wantAnswer(t, c, request("POST", 307, "/there", text), 200, "POST"+kept+"text")
	wantAnswer(t, c, request("PUT", 301, "/there", text), 200, "PUT"+kept+"text")
	wantAnswer(t, c, request("POST", 303, "/there", Once(4, strings.NewReader("text"))), 200, "GET"+kept)
	wantAnswer(t, c, request("POST", 303, away.URL, text), 200, "GET key= range=bytes=1- auth=false body=")
	if _, err := c.Do(t.Context(), request("POST", 302, away.URL+"/new?key="+secret, text)); !errors.Is(err, ErrBadAnswer) || !strings.Contains(err.Error(), away.URL+"/new: ") {
		t.Errorf("a POST that has moved gives %v", err)
	}

	_ = wantFailure(t, c, request("POST", 307, "/there", Once(4, strings.NewReader("text"))), ErrBadAnswer)
	_ = wantFailure(t, c, request("POST", 308, away.URL, text), ErrBadAnswer)
	_ = wantFailure(t, c, request("GET", 302, "file:///"+secret, Body{}), ErrBadAnswer)
	_ = wantFailure(t, c, request("GET", 302, "http://%zz/"+secret, Body{}), ErrBadAnswer)
	// Trust does not come back with a redirect from elsewhere.
	_ = wantFailure(t, c, request("GET", 302, via(away.URL, 302, home.URL), Body{}), ErrRefused)
	_ = wantFailure(t, newClient(t, Options{}), request("GET", 302, away.URL, Body{}), ErrRefused)
	wantCount(t, "requests to the other origin", &away.requests, 2)
}

func TestRedirectLimit(t *testing.T) {
	s := serve(t, func(w http.ResponseWriter, r *http.Request) {
		if left, _ := strconv.Atoi(r.URL.Path[1:]); left != 0 {
			http.Redirect(w, r, strconv.Itoa(left-1), http.StatusFound)
		}
	})
	c := newClient(t, Options{})
	wantAnswer(t, c, get(s.URL+"/5"), 200, "")
	_ = wantFailure(t, c, get(s.URL+"/6"), ErrBadAnswer)
	_ = wantFailure(t, c, get(s.URL+"/-1"), ErrBadAnswer)
}
