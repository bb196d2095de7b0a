package foxml

import (
	"bufio"
	"context"
	"encoding/base64"
	"encoding/json"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/dsmethods/ecm/repository"
	"github.com/dsmethods/ecm/repository/xmldoc"
)

// WriteOptions choose the form of managed content. The zero value is the
// archive form, which holds it in base64 and is the only one that is complete in itself.
type WriteOptions struct {
	// ContentURL, if set, gives the URL that stands for a version's content, as in Fedora's public and migrate contexts.
	ContentURL func(ds repository.Datastream) string
	// InternalIDs has pid+datastream+version stand for it, as in Fedora's own storage and objectXML.
	InternalIDs bool
}

// Write writes r as FOXML 1.1. After an error, what was written is not well-formed.
func Write(ctx context.Context, w io.Writer, r *repository.Record, options WriteOptions) error {
	out := &writer{Writer: bufio.NewWriterSize(w, 32<<10), record: r, options: options}
	out.text(xml.Header)
	out.tag(0, "digitalObject", ">", "VERSION", "1.1", "PID?", string(r.PID), "xmlns:foxml", namespace)
	out.tag(1, "objectProperties", ">")
	for _, p := range [][2]string{
		{stateProperty, r.State.Name()}, {labelProperty, r.Label}, {ownerProperty, r.Owner},
		{createdProperty, formatTime(r.Created)}, {modifiedProperty, formatTime(r.Modified)},
	} {
		if p[1] != "" {
			out.tag(2, "property", "/>", "NAME", p[0], "VALUE", p[1])
		}
	}
	for _, p := range r.Extra {
		out.tag(2, "extproperty", "/>", "NAME", p.Name, "VALUE", p.Value)
	}
	plans, err := out.notes(ctx)
	if err != nil {
		return err
	}
	out.end(1, "objectProperties")
	for i := range r.Datastreams {
		ds := &r.Datastreams[i]
		out.tag(1, "datastream", ">", "ID", string(ds.ID), "STATE?", string(ds.State), "CONTROL_GROUP", string(ds.Group), "VERSIONABLE", strconv.FormatBool(ds.Versionable))
		for j := range ds.Versions {
			if err := out.version(ctx, ds, j, plans[i][j]); err != nil {
				return fmt.Errorf("%s/%s: %w", ds.ID, ds.Versions[j].VersionID, err)
			}
		}
		out.end(1, "datastream")
	}
	if out.unfit != nil {
		return out.unfit
	}
	out.end(0, "digitalObject")
	return out.Flush()
}

func formatTime(t time.Time) string {
	if t.IsZero() {
		return ""
	}
	return repository.FormatTime(t)
}

// writer leaves failed writes to Flush, which bufio has repeat the first.
type writer struct {
	*bufio.Writer
	record  *repository.Record
	options WriteOptions
	unfit   error // the first value that XML cannot hold
}

// plan is how one version is written.
type plan struct {
	repository.Version
	inline bool
}

func (w *writer) text(parts ...string) {
	for _, part := range parts {
		_, _ = w.WriteString(part)
	}
}

// tag takes names and values in turn. A name that ends in ? is left out where its value is empty.
func (w *writer) tag(depth int, name, closer string, attrs ...string) {
	w.text(strings.Repeat("  ", depth), "<foxml:", name)
	for pair := range slices.Chunk(attrs, 2) {
		key, optional := strings.CutSuffix(pair[0], "?")
		if optional && pair[1] == "" {
			continue
		}
		if w.unfit == nil {
			w.unfit = repository.CheckText(pair[1])
		}
		var value strings.Builder
		_ = xml.EscapeText(&value, []byte(pair[1])) // a builder takes everything
		if key == "VALUE" && strings.HasPrefix(pair[1], `{"`) {
			w.text(" VALUE='", strings.ReplaceAll(value.String(), "&#34;", `"`), "'") // keeps a note legible
		} else {
			w.text(" ", key, `="`, value.String(), `"`)
		}
	}
	w.text(closer, "\n")
}

func (w *writer) end(depth int, name string) {
	w.text(strings.Repeat("  ", depth), "</foxml:", name, ">\n")
}

// notes plans every version and writes its note, which the schema wants before all datastreams.
func (w *writer) notes(ctx context.Context) ([][]plan, error) {
	ids := elementIDs(w.record)
	plans := make([][]plan, len(ids))
	for i, ds := range w.record.Datastreams {
		ordered := slices.IsSortedFunc(ds.Versions, byAge)
		for j, v := range ds.Versions {
			fit, n := describe(v.Version, ids[i][j])
			if !ordered {
				n.Position = j + 1
			}
			p := plan{Version: fit}
			if ds.Group == repository.Inline && v.Open != nil {
				content, err := readInline(ctx, v.Open)
				if err != nil && !errors.Is(err, repository.ErrTooLarge) {
					return nil, fmt.Errorf("%s/%s: %w", ds.ID, v.VersionID, err)
				}
				p.inline = err == nil && n.remember(content)
			}
			plans[i] = append(plans[i], p)
			value, err := json.Marshal(n)
			if err != nil {
				return nil, err
			}
			// An empty note keeps an extproperty of the same name from being taken for one.
			name := notePrefix + string(fit.VersionID)
			if string(value) != "{}" || slices.ContainsFunc(w.record.Extra, func(e repository.Property) bool { return e.Name == name }) {
				w.tag(2, "extproperty", "/>", "NAME", name, "VALUE", string(value))
			}
		}
	}
	return plans, nil
}

// elementIDs gives each version an xsd:ID, which is a short name that no datastream or other version has.
func elementIDs(r *repository.Record) [][]repository.VersionID {
	taken := map[repository.VersionID]bool{}
	for _, ds := range r.Datastreams {
		taken[repository.VersionID(ds.ID)] = true
	}
	ids := make([][]repository.VersionID, len(r.Datastreams))
	for i, ds := range r.Datastreams {
		ids[i] = make([]repository.VersionID, len(ds.Versions))
		for j, v := range ds.Versions {
			if id := string(v.VersionID); !taken[v.VersionID] && xmldoc.IsName(id) && utf8.RuneCountInString(id) <= maxIDLength {
				ids[i][j], taken[v.VersionID] = v.VersionID, true
			}
		}
	}
	next := 0
	for i, ds := range r.Datastreams {
		for j := range ds.Versions {
			for ; ids[i][j] == ""; next++ {
				if id := repository.VersionID(fmt.Sprintf("%.50s.%d", ds.ID, next)); !taken[id] {
					ids[i][j], taken[id] = id, true
				}
			}
		}
	}
	return ids
}

func readInline(ctx context.Context, open repository.Opener) ([]byte, error) {
	content, err := open(ctx)
	if err != nil {
		return nil, err
	}
	defer content.Close()
	return io.ReadAll(repository.Limit(content, DefaultMaxInline, "inline XML"))
}

func (w *writer) version(ctx context.Context, ds *repository.RecordedDatastream, i int, p plan) error {
	size := ""
	if p.Size > 0 {
		size = strconv.FormatInt(p.Size, 10)
	}
	w.tag(2, "datastreamVersion", ">", "ID", string(p.VersionID), "LABEL", p.Label, "CREATED?", formatTime(p.Created),
		"MIMETYPE", p.MIMEType, "FORMAT_URI?", p.FormatURI, "ALT_IDS?", strings.Join(p.AltIDs, " "), "SIZE?", size)
	if p.Digest.Algorithm != "" {
		w.tag(3, "contentDigest", "/>", "TYPE", string(p.Digest.Algorithm), "DIGEST?", p.Digest.Value)
	}
	switch open, managed := ds.Versions[i].Open, ds.Group == repository.Managed; {
	case open == nil && p.Location == "":
		return repository.Errorf(repository.ErrInvalid, "the version has neither content nor a location")
	case open == nil:
		w.tag(3, "contentLocation", "/>", "TYPE", "URL", "REF", p.Location)
	case managed && w.options.ContentURL != nil:
		w.tag(3, "contentLocation", "/>", "TYPE", "URL", "REF", fitURI(w.options.ContentURL(ds.At(i))))
	case managed && w.options.InternalIDs:
		w.tag(3, "contentLocation", "/>", "TYPE", "INTERNAL_ID", "REF", fitURI(fmt.Sprintf("%s+%s+%s", w.record.PID, ds.ID, p.VersionID)))
	case p.inline:
		content, err := readInline(ctx, open)
		if err != nil {
			return err
		}
		inline, _ := inlineForm(content)
		w.tag(3, "xmlContent", ">")
		w.text(string(inline), "\n")
		w.end(3, "xmlContent")
	default:
		w.tag(3, "binaryContent", ">")
		if err := w.base64(ctx, open); err != nil {
			return err
		}
		w.end(3, "binaryContent")
	}
	w.end(2, "datastreamVersion")
	return nil
}

func (w *writer) base64(ctx context.Context, open repository.Opener) error {
	content, err := open(ctx)
	if err != nil {
		return err
	}
	defer content.Close()
	const line = 57 // bytes, which make 76 characters
	for in := bufio.NewReaderSize(content, 1024*line); ; {
		block, readErr := in.Peek(in.Size())
		if readErr != nil && !errors.Is(readErr, io.EOF) {
			return readErr
		}
		for part := range slices.Chunk(block, line) {
			if _, err := w.Write(append(base64.StdEncoding.AppendEncode(w.AvailableBuffer(), part), '\n')); err != nil {
				return err
			}
		}
		if readErr != nil {
			return nil
		}
		if _, err := in.Discard(len(block)); err != nil {
			return err
		}
		if err := ctx.Err(); err != nil {
			return err
		}
	}
}
