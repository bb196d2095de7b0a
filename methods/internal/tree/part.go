package tree

import (
	"bytes"
	"context"
	"errors"
	"io"

	"github.com/dsmethods/ecm/methods/internal/content"
	"github.com/dsmethods/ecm/methods/internal/pipe"
	"github.com/dsmethods/ecm/repository"
	"github.com/dsmethods/ecm/repository/w10n"
)

// A part of up to this size is read ahead to learn its length, which simple services need.
const maxMeasuredPart = 1 << 20

// Part is a selected part of a datastream, as a stream. It must be closed.
type Part struct {
	io.Reader
	ContentType string
	Length      int64 // negative where unknown

	stream io.Closer
	view   *View
}

// Close releases the datastream.
func (p *Part) Close() error { return errors.Join(p.stream.Close(), p.view.Close()) }

// OpenPart opens what a selector such as u[0:4] names in a datastream.
func (t *Trees) OpenPart(ctx context.Context, from content.Source, selection string, query w10n.Query) (*Part, error) {
	selector, err := w10n.ParseSelector(selection)
	if err != nil {
		return nil, err
	}
	view, err := t.view(ctx, from, selector, query)
	if err != nil {
		return nil, err
	}
	contentType, length, write, err := Encode(view, query)
	if err != nil {
		return nil, errors.Join(err, view.Close())
	}
	stream := pipe.From(write)
	p := &Part{ContentType: contentType, Length: length, stream: stream, view: view}
	head, err := io.ReadAll(repository.Metered(ctx, io.LimitReader(stream, maxMeasuredPart+1), repository.AsBytes))
	if err != nil {
		return nil, errors.Join(err, p.Close())
	} else if len(head) <= maxMeasuredPart {
		p.Length = int64(len(head))
	}
	p.Reader = io.MultiReader(bytes.NewReader(head), stream)
	return p, nil
}

// Encode decides whether a view is sent raw or as JSON, and returns the function that writes it so.
// The length is negative where it is not known.
func Encode(v *View, query w10n.Query) (contentType string, length int64, write func(io.Writer) error, err error) {
	output, err := v.Output(query.Output)
	if output == w10n.AsRaw {
		contentType, length = v.RawForm()
		return contentType, length, v.WriteRaw, nil
	}
	return "application/json", -1, func(w io.Writer) error { return v.WriteJSON(w, v.Place, query.Flatten) }, err
}
