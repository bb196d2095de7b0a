package methods

import (
	"bytes"
	"context"
	"errors"
	"io"

	"github.com/dsmethods/ecm/repository/w10n"
)

// A part up to this size is sent with its length, which simple services need.
const maxMeasuredPart = 1 << 20

// openPart opens a body that is a part of a datastream, so that a fault shows before any service is called.
func (b *Binding) openPart(ctx context.Context, plan *Plan) (*outgoing, error) {
	part, err := b.readPart(ctx, plan)
	if err != nil {
		return nil, err
	}
	if plan.Header.Get("Content-Type") == "" {
		delete(plan.Header, "Content-Type")
		plan.addHeader("Content-Type", part.contentType)
	}
	return &outgoing{reader: part, length: part.length, unsent: part, again: func(ctx context.Context) (io.ReadCloser, error) {
		return b.readPart(ctx, plan)
	}}, nil
}

type part struct {
	io.Reader
	contentType string
	length      int64
	stream      produced
	view        *View
}

func (p *part) Close() error { return errors.Join(p.stream.Close(), p.view.Close()) }

func (b *Binding) readPart(ctx context.Context, plan *Plan) (*part, error) {
	selector, err := w10n.ParseSelector(plan.Select)
	if err != nil {
		return nil, err
	}
	query := b.Method.Body.Part.Query
	view, err := b.service.view(ctx, plan.body, selector, query)
	if err != nil {
		return nil, err
	}
	contentType, length, write, err := view.form(query)
	if err != nil {
		return nil, errors.Join(err, view.Close())
	}
	p := &part{contentType: contentType, length: length, view: view}
	p.stream = produce(write)
	head, err := io.ReadAll(io.LimitReader(p.stream, maxMeasuredPart+1))
	if err != nil {
		return nil, errors.Join(err, p.Close())
	} else if len(head) <= maxMeasuredPart {
		p.length = int64(len(head))
	}
	p.Reader = io.MultiReader(bytes.NewReader(head), p.stream)
	return p, nil
}

// form settles whether a view is sent raw or as JSON. The length is negative where it is not known.
func (v *View) form(query w10n.Query) (contentType string, length int64, write func(io.Writer) error, err error) {
	output, err := v.Output(query.Output)
	if output == w10n.AsRaw {
		contentType, length = v.RawForm()
		return contentType, length, v.WriteRaw, nil
	}
	return "application/json", -1, func(w io.Writer) error { return v.WriteJSON(w, v.Place, query.Flatten) }, err
}
