package request

import (
	"bytes"
	"context"
	"io"
	"strings"

	"github.com/dsmethods/ecm/ecm"
	"github.com/dsmethods/ecm/methods/internal/content"
	"github.com/dsmethods/ecm/methods/internal/resultcache"
	"github.com/dsmethods/ecm/methods/internal/variables"
)

// maxKeyedUpload is the largest body from a caller that is held in memory to be part of a cache key.
const maxKeyedUpload = 1 << 20

// AddToKey adds everything that the request would send to a cache key. It returns nil if the request is too large for one.
// It also checks the caller's right to all that the request would read, because a cache hit reads nothing.
func (r *Request) AddToKey(ctx context.Context, key resultcache.Fields, reader *content.Reader, links []variables.Link) (_ resultcache.Fields, err error) {
	// A link's token varies with the caller and the time, so the key has the version that it names instead.
	withoutTokens := func(text string) string {
		for _, l := range links {
			text = strings.ReplaceAll(text, l.Token, l.Variable)
		}
		return text
	}
	m := r.method
	key = key.Add(string(m.Resource.HTTPMethod), withoutTokens(r.URL), withoutTokens(r.Text), r.Select)
	for _, l := range links {
		key = key.AddVersion(l.To)
	}
	for _, header := range m.Headers {
		for _, value := range r.Header[header.Name] {
			key = key.Add(header.Name, withoutTokens(value))
		}
	}
	key = key.Add(r.Header.Get("Content-Type"))

	read := r.Source
	if target, found := reader.Site.Target(r.URL); found && m.Resource.HTTPMethod == ecm.GET {
		if read, err = reader.Find(ctx, target); err != nil {
			return nil, err
		}
	}
	if read.Access != nil {
		end, err := reader.Authorize(ctx, read)
		if err != nil {
			return nil, err
		}
		key = key.AddVersion(read).AddVersion(end)
	}
	if m.Body.Kind == ecm.UserBody && r.Upload != nil {
		return r.addUpload(key)
	}
	return key, nil
}

func (r *Request) addUpload(key resultcache.Fields) (resultcache.Fields, error) {
	head, err := io.ReadAll(io.LimitReader(r.Upload, maxKeyedUpload+1))
	if err != nil {
		return nil, err
	}
	// Replace the upload with a copy, since the caller may look at its own afterwards.
	rest := r.Upload.Reader
	r.Upload = &content.Upload{Reader: bytes.NewReader(head), Length: r.Upload.Length, ContentType: r.Upload.ContentType}
	if len(head) > maxKeyedUpload {
		r.Upload.Reader = io.MultiReader(r.Upload.Reader, rest)
		return nil, nil
	}
	return append(key, head...), nil
}
