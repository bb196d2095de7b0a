package request

import (
	"context"
	"io"

	"github.com/dsmethods/ecm/ecm"
	"github.com/dsmethods/ecm/methods/internal/content"
	"github.com/dsmethods/ecm/methods/internal/outbound"
	"github.com/dsmethods/ecm/methods/internal/tree"
)

// Bodies opens the bodies of requests.
type Bodies struct {
	Content   *content.Reader
	Trees     *tree.Trees
	MaxUpload int64
}

// Open opens a request's body, so that a refusal or damaged content shows before the service is called.
// It adds the headers that are known only once the content is open.
func (b *Bodies) Open(ctx context.Context, r *Request) (*outbound.Body, error) {
	switch declared := &r.method.Body; {
	case declared.Kind == ecm.TextBody, declared.Kind == ecm.PipelineBody:
		return outbound.Text(r.Text), nil
	case declared.Kind == ecm.UserBody && r.Upload != nil:
		limited, err := content.Limit(r.Upload, b.MaxUpload)
		return outbound.Once(limited, r.Upload.Length), err
	case declared.Part != nil:
		part, err := b.Trees.OpenPart(ctx, r.Source, r.Select, declared.Part.Query)
		if err != nil {
			return nil, err
		}
		r.defaultType(part.ContentType)
		return outbound.Reopenable(part, part.Length, func(ctx context.Context) (io.ReadCloser, error) {
			return b.Trees.OpenPart(ctx, r.Source, r.Select, declared.Part.Query)
		}), nil
	case declared.Kind == ecm.DatastreamBody:
		whole, err := b.Content.Read(ctx, r.Source, "")
		if err != nil {
			return nil, err
		}
		if encoding := whole.Header["Content-Encoding"]; encoding != nil {
			r.addHeader("Content-Encoding", encoding[0])
		}
		return outbound.Reopenable(whole.Body, whole.Length, func(ctx context.Context) (io.ReadCloser, error) {
			again, err := b.Content.Read(ctx, r.Source, "")
			if err != nil {
				return nil, err
			}
			return again.Body, nil
		}), nil
	default:
		return nil, nil
	}
}
