package remote

import (
	"context"
	"errors"
	"io"
	"net/http"
	"net/netip"
	"net/url"
	"strings"
	"testing"
)

func TestHostRulesHoldBehindAProxy(t *testing.T) {
	// The proxy forwards nothing: it only says what it was asked for.
	proxy := serve(t, func(w http.ResponseWriter, r *http.Request) {
		if r.Method == http.MethodConnect {
			w.WriteHeader(http.StatusForbidden)
		}
		_, _ = io.WriteString(w, r.RequestURI+" "+r.Header.Get("Proxy-Authorization"))
	})
	direct := serve(t, func(w http.ResponseWriter, _ *http.Request) { _, _ = io.WriteString(w, "direct") })
	c := newClient(t, Options{
		Proxy: &url.URL{Scheme: "http", Host: proxy.host(), User: url.UserPassword("a", "b")}, Direct: []string{direct.host()}, AllowHosts: []string{"*", "named.test"},
		Resolve: func(_ context.Context, host string) (found []netip.Addr, err error) {
			for _, address := range map[string][]string{"public.test": {"203.0.113.1"}, "mixed.test": {"203.0.113.1", "127.0.0.1"}, "local.test": {"fe80::1"}}[host] {
				found = append(found, netip.MustParseAddr(address))
			}
			if found == nil {
				err = errors.New("no such host")
			}
			return found, err
		},
	})
	wantAnswer(t, c, get(direct.URL), 200, "direct")
	wantAnswer(t, c, get("http://written.test/a%2Fb?c"), 200, "http://written.test/a%2Fb?c Basic YTpi")
	wantAnswer(t, c, &Request{URL: "http://named.test/"}, 200, "http://named.test/ Basic YTpi")
	wantAnswer(t, c, &Request{URL: "http://public.test/a?b", Header: http.Header{"Host": {"mixed.test"}}}, 200, "http://public.test/a?b Basic YTpi")
	for _, refused := range []*Request{{URL: "http://mixed.test/"}, {URL: "http://unknown.test/"}, {URL: "http://127.0.0.1:1/"}, get("http://local.test/")} {
		_ = wantFailure(t, c, refused, ErrRefused)
	}
	if err := wantFailure(t, c, get("https://written.test/"), ErrUnreachable); !strings.Contains(err.Error(), "proxy for services answered 403") {
		t.Error(err)
	}
}
