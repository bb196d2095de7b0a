package handlers

import (
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/gin-gonic/gin"
)

// Origins decides what pages of other sites may do with a browser's credentials.
type Origins struct {
	allowed    []string
	protection *http.CrossOriginProtection
}

// NewOrigins trusts the server's own public URL, and the given origins.
func NewOrigins(publicURL string, allowed []string) (*Origins, error) {
	o := &Origins{protection: http.NewCrossOriginProtection()}
	for _, origin := range allowed {
		origin = strings.ToLower(strings.TrimSuffix(origin, "/"))
		if err := o.protection.AddTrustedOrigin(origin); err != nil {
			return nil, fmt.Errorf("--allow-origin takes a scheme and host such as https://example.org: %w", err)
		}
		o.allowed = append(o.allowed, origin)
	}
	public, err := url.Parse(publicURL)
	if err != nil {
		return nil, err
	}
	return o, o.protection.AddTrustedOrigin(public.Scheme + "://" + public.Host)
}

// CheckWrite refuses a request that another site made a browser send. It treats
// any verb as one that changes something, since a setter may be declared as GET.
func (o *Origins) CheckWrite(r *http.Request) error {
	if o.protection.Check(&http.Request{Method: http.MethodPost, Host: r.Host, URL: r.URL, Header: r.Header}) != nil || o.referredByOther(r) {
		return Errorf(http.StatusForbidden, "a page of another site cannot change anything here, unless its origin is given to --allow-origin")
	}
	return nil
}

// referredByOther covers a GET over plain HTTP, where browsers send neither Sec-Fetch-Site nor Origin.
// A page can hide its Referer, so a browser that sends none is refused too. A browser
// is recognised by its Accept-Language header and a User-Agent that starts with Mozilla.
func (o *Origins) referredByOther(r *http.Request) bool {
	if r.Header["Sec-Fetch-Site"] != nil || r.Header["Origin"] != nil || r.Method != http.MethodGet {
		return false
	}
	referer, err := url.Parse(r.Referer())
	if err != nil || referer.Host == "" {
		return strings.HasPrefix(r.UserAgent(), "Mozilla/") && r.Header["Accept-Language"] != nil
	}
	origin := http.Header{"Origin": {referer.Scheme + "://" + referer.Host}}
	return o.protection.Check(&http.Request{Method: http.MethodPost, Host: r.Host, URL: r.URL, Header: origin}) != nil
}

// Share adds the CORS headers for an allowed origin. It reports whether the request was a preflight, which it has answered.
func (o *Origins) Share(c *gin.Context) (answered bool) {
	if len(o.allowed) == 0 {
		return false
	}
	header, origin := c.Writer.Header(), c.GetHeader("Origin")
	header.Add("Vary", "Origin")
	if !slices.Contains(o.allowed, origin) {
		return false
	}
	header.Set("Access-Control-Allow-Origin", origin)
	header.Set("Access-Control-Allow-Credentials", "true")
	header.Set("Access-Control-Expose-Headers", "ETag, Datastream-ETag, Content-Disposition, Content-Range, Accept-Ranges, Retry-After, X-Request-Id")
	if c.Request.Method != http.MethodOptions || c.GetHeader("Access-Control-Request-Method") == "" {
		return false
	}
	header.Set("Access-Control-Allow-Methods", "GET, HEAD, POST, PUT, DELETE")
	header.Set("Access-Control-Allow-Headers", "Authorization, Content-Type, If-Match, If-Modified-Since, If-None-Match, If-Range, Range, SOAPAction, traceparent, X-Request-Id")
	header.Set("Access-Control-Max-Age", "600")
	c.AbortWithStatus(http.StatusNoContent)
	return true
}
