package request

import (
	"cmp"
	"context"
	"mime/multipart"
	"net/textproto"
	"strings"

	"github.com/dsmethods/ecm/ecm"
	"github.com/dsmethods/ecm/methods/internal/answer"
	"github.com/dsmethods/ecm/repository"
)

// openMultipart lets package multipart write only the text between the parts, so that the length is known before any content is read.
func (b *Bodies) openMultipart(ctx context.Context, r *Request, in *Inputs) (stream, error) {
	var between strings.Builder
	var all pieces
	w := multipart.NewWriter(&between)
	for i := range r.Fields {
		f := &r.Fields[i]
		part, err := b.openMeasured(ctx, f.Body.Kind, f.Body.Part, &f.Payload, in)
		if err != nil {
			all.close()
			return stream{}, err
		}
		_, _ = w.CreatePart(f.header(part.contentType)) // a Builder takes everything
		all = append(all, textStream(between.String()), part)
		between.Reset()
	}
	_ = w.Close() // likewise
	whole := append(all, textStream(between.String())).join()
	whole.contentType = w.FormDataContentType()
	return whole, nil
}

// Describe returns the part's type and file name, given the type of its content. Either is empty where the part has none.
func (f *Field) Describe(contentType string) (partType, fileName string) {
	if f.Body.Kind == ecm.TextBody {
		return f.Body.ContentType, f.File
	}
	partType, stem := cmp.Or(f.Body.ContentType, contentType, answer.UnknownType), "file"
	if f.Source.Version != nil {
		stem = string(f.Source.Version.ID)
	}
	return partType, cmp.Or(f.File, strings.TrimSuffix(stem, repository.Extension(partType))+repository.Extension(partType))
}

// quoted spells a name as browsers do, which is what services expect. Not all of them understand a backslash.
var quoted = strings.NewReplacer(`"`, "%22", `\`, "%5C", "\r", "%0D", "\n", "%0A")

func (f *Field) header(contentType string) textproto.MIMEHeader {
	partType, fileName := f.Describe(contentType)
	disposition := `form-data; name="` + quoted.Replace(f.Name) + `"`
	if fileName != "" {
		disposition += `; filename="` + quoted.Replace(fileName) + `"`
	}
	header := textproto.MIMEHeader{"Content-Disposition": {disposition}}
	if partType != "" {
		// A stored type is data, and must not start another header.
		header["Content-Type"] = []string{strings.Join(strings.Fields(partType), " ")}
	}
	return header
}
