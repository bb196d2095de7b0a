package request

import (
	"cmp"
	"context"
	"io"
	"net/http"

	"github.com/dsmethods/ecm/ecm"
	"github.com/dsmethods/ecm/methods/internal/answer"
	"github.com/dsmethods/ecm/methods/internal/content"
	"github.com/dsmethods/ecm/methods/internal/failure"
	"github.com/dsmethods/ecm/methods/internal/outbound"
	"github.com/dsmethods/ecm/methods/internal/tree"
)

// Bodies opens the bodies of requests.
type Bodies struct {
	Content *content.Reader
	Trees   *tree.Trees
	MaxBody int64  // bytes in a caller's body, or in a copy of other content
	TempDir string // for those copies
	// Base64Mark stands in a filled text for ${ecm.base64}.
	Base64Mark string
}

// Open opens a request's body, so that a refusal or damaged content shows before the service is called.
// It adds the headers that are known only once the content is open. The body is nil where there is none.
func (b *Bodies) Open(ctx context.Context, r *Request, in *Inputs) (*outbound.Body, error) {
	var s stream
	var err error
	switch declared := &r.Step.Body; {
	case declared.Kind == ecm.NoBody:
		return nil, nil
	case declared.Kind == ecm.UserBody && in.Upload == nil:
		return nil, nil
	case declared.Kind == ecm.UserBody && r.Auth == nil && !in.Shared:
		limited, err := content.Limit(in.Upload, b.MaxBody)
		return outbound.Once(limited, in.Upload.Length), err
	case declared.Kind == ecm.MultipartBody:
		if s, err = b.openMultipart(ctx, r, in); err == nil {
			r.SetHeader("Content-Type", s.contentType)
		}
	case declared.Base64 != "":
		s, err = b.openBase64(ctx, r, in)
	default:
		if s, err = b.open(ctx, declared.Kind, declared.Part, &r.Payload, in); s.encoding != "" {
			r.SetHeader("Content-Encoding", s.encoding)
		}
		r.defaultType(s.contentType)
	}
	if err != nil {
		return nil, err
	}
	return outbound.Reopenable(s.first, s.length, s.reopen), nil
}

// open opens content of one kind.
func (b *Bodies) open(ctx context.Context, kind ecm.BodyKind, part *ecm.Part, p *Payload, in *Inputs) (stream, error) {
	switch {
	case kind == ecm.PreviousBody:
		return in.previous.stream(), nil
	case kind == ecm.UserBody:
		return b.copyUpload(in)
	case part != nil:
		opened, err := b.Trees.OpenPart(ctx, p.Source, p.Select, part.Query)
		if err != nil {
			return stream{}, err
		}
		return stream{first: opened, length: opened.Length, contentType: opened.ContentType, reopen: func(ctx context.Context) (io.ReadCloser, error) {
			return b.Trees.OpenPart(ctx, p.Source, p.Select, part.Query)
		}}, nil
	case kind == ecm.DatastreamBody:
		whole, err := b.Content.Read(ctx, p.Source, "")
		if err != nil {
			return stream{}, err
		}
		return stream{
			first: whole.Body, length: whole.Length, contentType: cmp.Or(p.Source.Version.MIMEType, answer.UnknownType), encoding: whole.Header.Get("Content-Encoding"),
			reopen: func(ctx context.Context) (io.ReadCloser, error) {
				again, err := b.Content.Read(ctx, p.Source, "")
				if err != nil {
					return nil, err
				}
				return again.Body, nil
			},
		}, nil
	default:
		return textStream(p.Text), nil
	}
}

// openMeasured is open for content inside a larger body, whose length must be known before it is sent.
func (b *Bodies) openMeasured(ctx context.Context, kind ecm.BodyKind, part *ecm.Part, p *Payload, in *Inputs) (stream, error) {
	s, err := b.open(ctx, kind, part, p, in)
	if err != nil || s.length >= 0 && answer.IsIdentity(s.encoding) {
		return s, err
	}
	defer s.first.Close()
	if !answer.IsIdentity(s.encoding) {
		return stream{}, failure.Errorf(http.StatusBadGateway, "the server that has %s sends it with the Content-Encoding %.40q", p.Source.Version.ID, s.encoding)
	}
	copied, err := b.copy(in, s.first, s.contentType, string(p.Source.Version.ID))
	if err != nil {
		return stream{}, err
	}
	return copied.stream(), nil
}
