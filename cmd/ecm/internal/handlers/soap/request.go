package soap

import (
	"bytes"
	"cmp"
	"encoding/base64"
	"errors"
	"io"
	"mime"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/dsmethods/ecm/cmd/ecm/internal/config"
	"github.com/dsmethods/ecm/cmd/ecm/internal/handlers"
	"github.com/dsmethods/ecm/repository"
	"github.com/dsmethods/ecm/repository/xmldoc"
)

const (
	listOperation   = "listDatastreamMethods"
	invokeOperation = "invokeDatastreamMethod"
	maxParameters   = 256
	maxField        = 4 << 10 // bytes in any text but a parameter's value and the body
)

// The faults that SOAP has codes of its own for.
var (
	errVersion    = invalid("the envelope must be of SOAP 1.1, in the namespace %s", envelopeNamespace)
	errUnderstand = invalid("no SOAP header is understood here: sign in with HTTP Basic")
)

func invalid(format string, args ...any) error {
	return repository.Errorf(repository.ErrInvalid, format, args...)
}

type limits struct {
	config.CallLimits
	depth int
}

// request is what an envelope asks for.
type request struct {
	operation  string
	fields     map[string]string // by the element's name
	parameters url.Values
}

func (r *request) target() (repository.PID, repository.DSID, error) {
	pid, badPID := repository.ParsePID(r.fields["pid"])
	id, badID := repository.ParseDSID(r.fields["dsID"])
	return pid, id, cmp.Or(badPID, badID)
}

type reader struct {
	*xmldoc.Decoder
	request
	limits limits
	body   io.Writer
	admit  func(*request) error
	source *source
}

// source reads an envelope. The XML around the body element comes from any caller and may be held in memory, so it has a small size limit.
type source struct {
	all, aroundBody io.Reader
	inBody          bool
}

func newSource(in io.Reader, l limits) *source {
	room := maxParameters * (l.Parameter + maxField)
	// base64 with line breaks takes less than twice the room.
	all := repository.Limit(in, 2*min(l.Body, 1<<60)+room, "the envelope")
	return &source{all: all, aroundBody: repository.Limit(all, room, "the envelope without its body")}
}

func (s *source) Read(p []byte) (int, error) {
	if s.inBody {
		return s.all.Read(p)
	}
	return s.aroundBody.Read(p)
}

// readRequest reads a whole envelope, so that nothing runs for one that is cut
// off. It decodes the body element into body, once admit has agreed to the call.
func readRequest(in io.Reader, contentType string, l limits, body io.Writer, admit func(*request) error) (*request, error) {
	mediaType, attributes, _ := mime.ParseMediaType(contentType)
	if strings.HasPrefix(mediaType, "multipart/") {
		return nil, handlers.Errorf(http.StatusUnsupportedMediaType, "attachments and MTOM are not taken: send the body in base64")
	}
	r := &reader{request: request{fields: map[string]string{}, parameters: url.Values{}}, limits: l, body: body, admit: admit, source: newSource(in, l)}
	r.Decoder = xmldoc.NewDecoder(r.source, xmldoc.Options{MaxDepth: l.depth, Charset: attributes["charset"]})
	err := r.children(r.envelope)
	if errors.Is(err, io.EOF) && r.operation == "" {
		err = invalid("the envelope names no operation: send %s or %s", listOperation, invokeOperation)
	} else if err == io.EOF { //nolint:errorlint // only the bare EOF is an end
		return &r.request, nil
	}
	return nil, handlers.BadBody("the envelope", err)
}

// children visits each child of the open element. The visitor must read the child to its end tag.
func (r *reader) children(read func(start *xmldoc.Token) error) error {
	for {
		token, err := r.Next()
		switch {
		case err != nil:
			return err
		case token.Kind == xmldoc.End:
			return nil
		case token.Kind == xmldoc.Doctype:
			return invalid("SOAP allows no DOCTYPE")
		case token.Kind == xmldoc.Text && len(bytes.TrimSpace(token.Text)) > 0:
			return invalid("%v: there is text where only elements may stand", token.Position)
		case token.Kind == xmldoc.Start:
			if err := read(token); err != nil {
				return err
			}
		}
	}
}

func (r *reader) envelope(root *xmldoc.Token) error {
	if !root.Name.Is(envelopeNamespace, "Envelope") {
		return errVersion
	}
	return r.children(func(part *xmldoc.Token) error {
		switch {
		case part.Name.Is(envelopeNamespace, "Body"):
			return r.children(r.call)
		case !part.Name.Is(envelopeNamespace, "Header"):
			return r.Skip()
		}
		return r.children(func(header *xmldoc.Token) error {
			if must, _ := header.Attr(envelopeNamespace, "mustUnderstand"); must == "1" || must == "true" {
				return errUnderstand
			}
			return r.Skip()
		})
	})
}

func (r *reader) call(operation *xmldoc.Token) error {
	if name := operation.Name.Local; r.operation != "" || name != listOperation && name != invokeOperation {
		return invalid("%.80s cannot be called here: send one %s or one %s", name, listOperation, invokeOperation)
	}
	known := []string{"pid", "dsID"}
	if r.operation = operation.Name.Local; r.operation == invokeOperation {
		known = append(known, "methodName", "parameters", "body", "bodyMIMEType", "asOfDateTime", "ifMatch")
	}
	return r.children(func(e *xmldoc.Token) error {
		name := e.Name.Local
		if _, again := r.fields[name]; again || !slices.Contains(known, name) {
			return invalid("%v: %.80s is unknown or repeated; %s takes %s", e.Position, name, r.operation, strings.Join(known, ", "))
		}
		switch r.fields[name] = ""; name {
		case "parameters":
			return r.readParameters()
		case "body":
			return r.readBody()
		}
		text, err := r.text(name, maxField)
		r.fields[name] = strings.TrimSpace(text)
		return err
	})
}

func (r *reader) readParameters() error {
	count := 0
	return r.children(func(*xmldoc.Token) error {
		if count++; count > maxParameters {
			return invalid("a call has at most %d parameters", maxParameters)
		}
		var name, value string
		err := r.children(func(e *xmldoc.Token) (err error) {
			switch e.Name.Local {
			case "name":
				name, err = r.text("a parameter's name", maxField)
			case "value":
				value, err = r.text("a parameter's value", r.limits.Parameter)
			default:
				err = invalid("%v: a parameter has a name and a value, and no %.80s", e.Position, e.Name.Local)
			}
			return err
		})
		r.parameters.Add(strings.TrimSpace(name), value)
		return err
	})
}

func (r *reader) text(what string, limit int64) (string, error) {
	data, err := io.ReadAll(repository.Limit(&textReader{Decoder: r.Decoder}, limit, what))
	return string(data), err
}

func (r *reader) readBody() error {
	if r.fields["methodName"] == "" {
		return invalid("pid, dsID and methodName must come before the body")
	}
	if err := r.admit(&r.request); err != nil {
		return err
	}
	r.source.inBody = true
	defer func() { r.source.inBody = false }()
	decoded := base64.NewDecoder(base64.StdEncoding, &textReader{Decoder: r.Decoder, dense: true})
	_, err := io.Copy(r.body, repository.Limit(decoded, r.limits.Body, "the body"))
	if _, corrupt := errors.AsType[base64.CorruptInputError](err); corrupt || err == io.ErrUnexpectedEOF { //nolint:errorlint // the decoder's own
		return invalid("the body is not base64")
	}
	return err
}

// textReader streams the text of the open element.
type textReader struct {
	*xmldoc.Decoder
	dense   bool // leave out white space
	pending []byte
	ended   bool
}

func (t *textReader) Read(p []byte) (int, error) {
	for len(t.pending) == 0 {
		if t.ended {
			return 0, io.EOF
		}
		token, err := t.Next()
		switch {
		case err != nil:
			return 0, err
		case token.Kind == xmldoc.Start:
			return 0, invalid("%v: there is an element where only text may stand", token.Position)
		case token.Kind == xmldoc.End:
			t.ended = true
		case token.Kind == xmldoc.Text && t.dense:
			t.pending = bytes.Join(bytes.Fields(token.Text), nil)
		case token.Kind == xmldoc.Text:
			t.pending = token.Text
		}
	}
	n := copy(p, t.pending)
	t.pending = t.pending[n:]
	return n, nil
}
