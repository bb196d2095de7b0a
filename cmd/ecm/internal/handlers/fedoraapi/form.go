package fedoraapi

import (
	"bufio"
	"encoding/base64"
	"io"
	"mime/multipart"
	"mime/quotedprintable"
	"strings"

	"github.com/dsmethods/ecm/cmd/ecm/internal/handlers"
)

// formFile returns the one file of a multipart form, and its type. It is nil for a form without parts.
func formFile(body *bufio.Reader, boundary string) (io.Reader, string, error) {
	// The reader gives the same EOF for a form that is empty and for one that ends within a part's header.
	closing := "--" + boundary + "--"
	if start, _ := body.Peek(len(closing) + 2); strings.HasPrefix(strings.TrimLeft(string(start), "\r\n"), closing) {
		return nil, "", nil
	}
	parts := multipart.NewReader(body, boundary)
	part, err := nextFile(parts)
	if err == io.EOF { //nolint:errorlint // a wrapped EOF is a form that was cut off
		// Ignoring the form would let the caller believe that content was stored.
		return nil, "", invalid("the form has no file: name the content's part file, or give it a filename")
	} else if err != nil {
		return nil, "", handlers.BadBody("the form", err)
	}
	file := &onlyFile{content: part, rest: parts}
	switch encoding := strings.ToLower(part.Header.Get("Content-Transfer-Encoding")); encoding {
	case "", "binary", "8bit", "7bit":
	case "base64":
		file.content = base64.NewDecoder(base64.StdEncoding, part)
	case "quoted-printable":
		file.content = quotedprintable.NewReader(part)
	default:
		return nil, "", invalid("a file with the Content-Transfer-Encoding %.40q cannot be stored: send it as it is", encoding)
	}
	return callersBody{file}, part.Header.Get("Content-Type"), nil
}

func nextFile(parts *multipart.Reader) (*multipart.Part, error) {
	for {
		part, err := parts.NextRawPart()
		if err != nil || part.FileName() != "" || part.FormName() == "file" {
			return part, err
		}
	}
}

// onlyFile fails at its end if another file follows, which would otherwise be dropped unnoticed.
type onlyFile struct {
	content io.Reader
	rest    *multipart.Reader
	end     error
}

func (f *onlyFile) Read(p []byte) (int, error) {
	if f.end != nil {
		return 0, f.end
	}
	n, err := f.content.Read(p)
	if err == io.EOF { //nolint:errorlint // only the bare EOF is an end
		if _, err = nextFile(f.rest); err == nil {
			err = invalid("the form has more than one file: send each in a request of its own")
		}
	}
	f.end = err
	return n, err
}
