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
	"github.com/dsmethods/ecm/repository"
)

// maxKeyedUpload is the largest body from a caller that is held in memory to be part of a cache key.
const maxKeyedUpload = 1 << 20

// Key adds everything that a call's requests would send to a cache key. It returns nil if no key can cover that.
// It also checks the caller's right to all that they would read, because a cache hit reads nothing.
func Key(ctx context.Context, key resultcache.Fields, requests []Request, reader *content.Reader, v *variables.Set, in *Inputs) (_ resultcache.Fields, err error) {
	for _, l := range v.Links {
		key = key.AddVersion(l.To)
	}
	// Queries, and templates that wait for an answer, use values that no request shows yet.
	hidden := false
	for i := range requests {
		r := &requests[i]
		if url := r.Step.Resource.URL; r.Step.ReadsPrevious && r.Step.Resource.HTTPMethod == ecm.GET && (url.Server() != "" || url.HostFromData()) {
			return nil, nil // it may read a datastream, and which one is not known yet
		}
		if key, err = r.addToKey(ctx, key, reader, v.Links); err != nil {
			return nil, err
		}
		hidden = hidden || r.Step.ReadsPrevious || r.Step.Poll != nil || r.Step.Result != nil
	}
	if hidden {
		key = key.Add(v.Values()...)
	}
	if in.Upload != nil && v.Method.TakesBody() {
		return in.addUpload(ctx, key)
	}
	return key, nil
}

func (r *Request) addToKey(ctx context.Context, key resultcache.Fields, reader *content.Reader, links []variables.Link) (_ resultcache.Fields, err error) {
	// A link's token varies with the caller and the time, so the key has the version that it names instead.
	withoutTokens := func(text string) string {
		for _, l := range links {
			text = strings.ReplaceAll(text, l.Token, l.Variable)
		}
		return text
	}
	addRead := func(read content.Source) {
		if read.Access != nil && err == nil {
			var end content.Source
			if end, err = reader.Authorize(ctx, read); err == nil {
				key = key.AddVersion(read).AddVersion(end)
			}
		}
	}
	key = key.Add(string(r.Step.Resource.HTTPMethod), withoutTokens(r.URL), withoutTokens(r.Text), r.Select)
	for _, header := range r.Step.Headers {
		for _, value := range r.Header[header.Name] {
			key = key.Add(header.Name, withoutTokens(value))
		}
	}
	key = key.Add(r.Header.Get("Content-Type"))
	if a := r.Auth; a != nil {
		key = key.Add(a.URL, a.ID, a.Secret, a.Scope, a.Audience)
	}
	addRead(r.Source)
	for i := range r.Fields {
		f := &r.Fields[i]
		key = key.Add(withoutTokens(f.Text), f.Select, f.File)
		addRead(f.Source)
	}
	if target, found := reader.Site.Target(r.URL); found && r.Step.Resource.HTTPMethod == ecm.GET && err == nil {
		var read content.Source
		read, err = reader.Find(ctx, target)
		addRead(read)
	}
	return key, err
}

func (in *Inputs) addUpload(ctx context.Context, key resultcache.Fields) (resultcache.Fields, error) {
	head, err := io.ReadAll(repository.Metered(ctx, io.LimitReader(in.Upload, maxKeyedUpload+1), repository.AsBytes))
	if err != nil {
		return nil, err
	}
	// Replace the upload with a copy, since the caller may look at its own afterwards.
	rest := in.Upload.Reader
	in.Upload = &content.Upload{Reader: bytes.NewReader(head), Length: in.Upload.Length, ContentType: in.Upload.ContentType}
	if len(head) > maxKeyedUpload {
		in.Upload.Reader = io.MultiReader(in.Upload.Reader, rest)
		return nil, nil
	}
	return append(key.Add(in.Upload.ContentType), head...), nil
}
