package fedora3

import (
	"cmp"
	"context"
	"encoding/hex"
	"fmt"
	"io"
	"maps"
	"mime/multipart"
	"net/http"
	"net/url"
	"strconv"
	"strings"

	"github.com/beevik/etree"

	"github.com/dsmethods/ecm/repository"
	"github.com/dsmethods/ecm/repository/spool"
)

// Write implements repository.Store, in the caller's name. All that can be
// checked is checked first, since Fedora answers most faults with a bare 500.
//
// Fedora cannot be told that a datastream must be new. Callers of one Store take
// turns to create it, but another client that does so while the content is on
// its way to Fedora is not noticed, and its version becomes the one before.
func (s *Store) Write(ctx context.Context, w repository.Write) (*repository.Datastream, error) {
	current, err := s.checkWrite(ctx, &w)
	if err != nil {
		return nil, err
	}
	r := request{verb: http.MethodPut, path: datastreamPath(w.PID, w.ID), query: url.Values{}, about: nameOf(w.PID, w.ID)}
	if w.Content != nil {
		body := &spool.Buffer{Dir: s.options.TempDir}
		defer body.Close()
		if err := s.attach(&r, &w, body); err != nil {
			return nil, err
		}
	}
	if current == nil {
		unlock, err := s.creating.lock(ctx, r.about)
		if err != nil {
			return nil, err
		}
		defer unlock()
	}
	// Content can take hours to arrive, and Fedora itself compares only the current version's time.
	if current == nil || w.Content != nil {
		if current, err = s.checkWrite(ctx, &w); err != nil {
			return nil, err
		}
	}
	if current == nil {
		r.verb = http.MethodPost
	}
	maps.Copy(r.query, parameters(&w, current))
	defer s.changed(w.PID)
	root, err := s.document(ctx, r, "datastreamProfile")
	if err != nil {
		return nil, err
	}
	written, err := parseDatastreams([]*etree.Element{root})
	if err != nil {
		return nil, err
	}
	written[0].ID, written[0].Provenance = w.ID, w.Provenance
	return &written[0], nil
}

// checkWrite returns the datastream as it stands now, or nil, if w can follow it.
func (s *Store) checkWrite(ctx context.Context, w *repository.Write) (*repository.Datastream, error) {
	object, err := s.Object(ctx, w.PID)
	if err != nil {
		return nil, err
	}
	current, _ := object.Datastream(w.ID)
	if err := w.Check(current); err != nil {
		return nil, err
	}
	if current != nil && w.KeepPrevious && !current.Versionable {
		return nil, repository.Errorf(repository.ErrConflict,
			`%s is not versionable, so Fedora would discard its present content: make it versionable, or give the method overwrite="true"`, nameOf(w.PID, w.ID))
	}
	return current, nil
}

func parameters(w *repository.Write, current *repository.Datastream) url.Values {
	fallback := "application/octet-stream"
	if w.Group == repository.Inline {
		fallback = "text/xml"
	}
	query := url.Values{
		"dsLabel": {w.Label}, "mimeType": {cmp.Or(w.MIMEType, fallback)}, "formatURI": {w.FormatURI}, "altIDs": w.AltIDs,
		"dsState": {string(w.State)}, "versionable": {strconv.FormatBool(w.Versionable)}, "logMessage": {logMessage(w.Provenance)},
	}
	if !w.Group.Stored() {
		query.Set("dsLocation", w.Location)
	}
	if w.Digest.Algorithm != "" {
		query.Set("checksumType", string(w.Digest.Algorithm))
	} else if current != nil && current.Digest.Algorithm.New() != nil {
		query.Set("checksumType", "DISABLED")
	}
	if w.Digest.Value != "" && w.Group != repository.Inline {
		query.Set("checksum", w.Digest.Value)
	}
	if current == nil {
		query.Set("controlGroup", string(w.Group))
		return query
	}
	if w.Content == nil {
		query.Set("ignoreContent", "true")
	}
	if w.Expect.Current != nil {
		query.Set("lastModifiedDate", repository.FormatTime(current.Created))
	}
	return query
}

// logMessage puts into Fedora's audit trail what it has no field for.
func logMessage(p repository.Provenance) string {
	if p.Method == "" {
		return p.Message
	}
	return strings.TrimSpace(fmt.Sprintf("Stored for %s by the method %s of %s. %s", cmp.Or(p.User, "an anonymous caller"), p.Method, p.Model, p.Message))
}

// attach reads and checks the content, and makes it the request's body.
func (s *Store) attach(r *request, w *repository.Write, body *spool.Buffer) error {
	source := w.Content
	if w.NeedsXML() {
		source = repository.Limit(source, s.options.MaxXMLSize, "the inline XML of "+string(w.ID))
	}
	sum, err := copyChecked(body, source, w.Digest)
	if err != nil {
		return err
	}
	if sum != "" && w.Group == repository.Managed {
		r.query.Set("checksum", sum) // Fedora then checks what arrived
	}
	if w.NeedsXML() {
		data, err := io.ReadAll(body.Reader())
		if err != nil {
			return err
		}
		if err := repository.CheckContent(w.PID, w.ID, data, s.options.MaxXMLDepth); err != nil {
			return err
		}
	}
	// The real type goes as a parameter. As a header, a multipart type would have Fedora take the content apart.
	r.header = http.Header{"Content-Type": {"application/octet-stream"}}
	if body.Size() == 0 {
		// An empty body would keep the old content. An empty file in a form does not.
		form := multipart.NewWriter(body)
		if _, err := form.CreateFormFile("file", "empty"); err != nil {
			return err
		}
		if err := form.Close(); err != nil {
			return err
		}
		r.header.Set("Content-Type", form.FormDataContentType())
	}
	r.body = body.Reader()
	return nil
}

// copyChecked returns the checksum that digest asks for, and fails if it declares another.
func copyChecked(to io.Writer, from io.Reader, digest repository.Digest) (sum string, err error) {
	hash := digest.Algorithm.New()
	if hash == nil {
		_, err := io.Copy(to, from)
		return "", err
	}
	if _, err := io.Copy(io.MultiWriter(to, hash), from); err != nil {
		return "", err
	}
	if sum = hex.EncodeToString(hash.Sum(nil)); digest.Value != "" && digest.Value != sum {
		return "", repository.Errorf(repository.ErrInvalid, "checksum mismatch: the content's %s is %s, but %s was declared", digest.Algorithm, sum, digest.Value)
	}
	return sum, nil
}
