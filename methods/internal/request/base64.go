package request

import (
	"bytes"
	"context"
	"encoding/base64"
	"io"
	"strings"
)

// openBase64 opens a text body, with the content in base64 wherever the text has the mark.
func (b *Bodies) openBase64(ctx context.Context, r *Request, in *Inputs) (stream, error) {
	var all pieces
	for i, text := range strings.Split(r.Text, b.Base64Mark) {
		if i > 0 {
			plain, err := b.openMeasured(ctx, r.Step.Body.Base64, nil, &r.Payload, in)
			if err != nil {
				all.close()
				return stream{}, err
			}
			all = append(all, inBase64(plain))
		}
		all = append(all, textStream(text))
	}
	return all.join(), nil
}

func inBase64(plain stream) stream {
	return stream{first: newEncoder(plain.first), length: (plain.length + 2) / 3 * 4, reopen: func(ctx context.Context) (io.ReadCloser, error) {
		again, err := plain.reopen(ctx)
		if err != nil {
			return nil, err
		}
		return newEncoder(again), nil
	}}
}

// encoder turns package base64's writer into a reader.
type encoder struct {
	io.ReadCloser
	encoded bytes.Buffer
	writer  io.WriteCloser // to encoded
	err     error
}

func newEncoder(plain io.ReadCloser) *encoder {
	e := &encoder{ReadCloser: plain}
	e.writer = base64.NewEncoder(base64.StdEncoding, &e.encoded)
	return e
}

func (e *encoder) Read(p []byte) (int, error) {
	for e.encoded.Len() == 0 && e.err == nil && len(p) > 0 {
		var n int
		n, e.err = e.ReadCloser.Read(p) // p serves as scratch space
		_, _ = e.writer.Write(p[:n])    // a Buffer takes everything
		if e.err == io.EOF {            //nolint:errorlint // only the bare EOF is an end
			_ = e.writer.Close() // likewise
		}
	}
	if e.encoded.Len() == 0 {
		return 0, e.err
	}
	return e.encoded.Read(p)
}
