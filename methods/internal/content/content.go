// Package content reads a datastream's content wherever it is kept: in the store, in another datastream that
// its stored URL names, or on another server. Everything is read with the rights of the caller in the context.
package content

import (
	"cmp"
	"context"
	"errors"
	"io"
	"net/http"
	"strings"

	"github.com/dsmethods/ecm/methods/internal/answer"
	"github.com/dsmethods/ecm/methods/internal/failure"
	"github.com/dsmethods/ecm/methods/internal/site"
	"github.com/dsmethods/ecm/methods/remote"
	"github.com/dsmethods/ecm/policy"
	"github.com/dsmethods/ecm/repository"
)

// maxHops is how many stored URLs may lead from one datastream to the next.
const maxHops = 8

// Source is one version of a datastream, with the caller's right to read it.
type Source struct {
	Access  *policy.Access
	Version *repository.Datastream // Access.Datastream, or an older version of it
}

// Upload is a caller's own content.
type Upload struct {
	io.Reader
	Length      int64 // negative where unknown
	ContentType string
}

// Limit refuses an upload that is declared larger than limit, and returns a reader that fails past it.
func Limit(upload *Upload, limit int64) (io.Reader, error) {
	const what = "the request's body"
	if upload.Length > limit {
		return nil, repository.TooLarge(what, limit)
	}
	return repository.Limit(upload, limit, what), nil
}

// Reader reads content. It is safe for concurrent use.
type Reader struct {
	Guard  *policy.Guard
	Remote *remote.Client
	Site   *site.Site
	// MaxCopy bounds content that is copied to a file in TempDir because its server sends no ranges.
	MaxCopy int64
	TempDir string
}

// Read opens a version's content. Where the store has it, the result's Body is a repository.Content and
// byteRange is ignored. Otherwise byteRange, an HTTP Range or empty, is sent to the other server.
func (r *Reader) Read(ctx context.Context, from Source, byteRange string) (*answer.Result, error) {
	return r.read(ctx, from, byteRange, 0)
}

func (r *Reader) read(ctx context.Context, from Source, byteRange string, hops int) (*answer.Result, error) {
	access, ds := from.Access, from.Version
	var content repository.Content
	var err error
	if ds == access.Datastream {
		content, err = access.Open(ctx)
	} else {
		content, err = r.Guard.Open(ctx, access.PID, ds)
	}
	if err == nil {
		header := http.Header{"Content-Type": {cmp.Or(ds.MIMEType, answer.UnknownType)}}
		return &answer.Result{Status: http.StatusOK, Header: header, Length: content.Size(), Body: content}, nil
	} else if !errors.Is(err, repository.ErrExternal) {
		return nil, err
	}

	if err := access.CheckRead(ctx); err != nil {
		return nil, err
	}
	if ds.Group == repository.Managed && !strings.HasPrefix(strings.ToLower(ds.Location), "http") {
		return nil, failure.Errorf(http.StatusNotFound,
			"the content of %s in %s was never imported: its FOXML only named a file. Upload it, or import an archive export with --replace", ds.ID, access.PID)
	}
	result, err := r.fetch(ctx, r.Site.Location(ds.Location), byteRange, hops)
	// The type of an answer with several ranges names their boundary, and must stay.
	if err == nil && ds.MIMEType != "" && (result.Status != http.StatusPartialContent || result.Header["Content-Range"] != nil) {
		result.Header["Content-Type"] = []string{ds.MIMEType}
	}
	return result, err
}

// Fetch returns what is at a URL that came from data, whole and uncompressed, so that it can be stored.
func (r *Reader) Fetch(ctx context.Context, location string) (*answer.Result, error) {
	result, err := r.fetch(ctx, r.Site.Location(location), "", 0)
	if err != nil {
		return nil, err
	}
	if err := answer.CheckWhole(result); err != nil {
		_ = result.Body.Close() // only read
		return nil, answer.NotStored(err)
	}
	return result, nil
}

func (r *Reader) fetch(ctx context.Context, location, byteRange string, hops int) (*answer.Result, error) {
	if target, found := r.Site.Target(location); found {
		return r.readTarget(ctx, target, hops+1)
	}
	request := &remote.Request{URL: location, Retry: true}
	if byteRange != "" {
		request.Header = http.Header{"Range": {byteRange}}
	}
	response, err := r.Remote.Do(ctx, request)
	if err != nil {
		return nil, err
	}
	return answer.Rules{}.Read(response)
}

// ReadTarget opens the content that a URL of this repository names.
func (r *Reader) ReadTarget(ctx context.Context, target site.Target) (*answer.Result, error) {
	return r.readTarget(ctx, target, 1)
}

func (r *Reader) readTarget(ctx context.Context, target site.Target, hops int) (*answer.Result, error) {
	if hops > maxHops {
		return nil, failure.Errorf(http.StatusLoopDetected, "stored URLs lead from datastream to datastream more than %d times", maxHops)
	}
	from, err := r.Find(ctx, target)
	if err != nil {
		return nil, err
	}
	return r.read(ctx, from, "", hops)
}
