package foxml

import (
	"cmp"
	"fmt"
	"io"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/dsmethods/ecm/repository"
	"github.com/dsmethods/ecm/repository/xmldoc"
)

func (p *parser) datastream(token *xmldoc.Token) (err error) {
	at := token.Position
	var ds repository.RecordedDatastream
	if ds.ID, err = repository.ParseDSID(trimmedAttr(token, "ID")); err != nil {
		return placed(at, err)
	}
	if p.seen[ds.ID] {
		return invalid(at, "there is a second datastream %s", ds.ID)
	}
	p.seen[ds.ID] = true
	if ds.Group, err = repository.ParseControlGroup(attr(token, "CONTROL_GROUP")); err != nil {
		return placed(at, err)
	}
	if ds.State, err = optionalState(attr(token, "STATE")); err != nil {
		return placed(at, err)
	}
	if ds.Versionable, err = strconv.ParseBool(cmp.Or(trimmedAttr(token, "VERSIONABLE"), "true")); err != nil {
		return invalid(at, "VERSIONABLE of %s must be true or false", ds.ID)
	}
	positions := map[repository.VersionID]int{}
	err = p.children("datastream", readers{"datastreamVersion": func(token *xmldoc.Token) error {
		r := &versionReader{parser: p, ds: &ds, at: token.Position}
		if err := r.read(token); err != nil {
			return err
		}
		if _, taken := positions[r.VersionID]; taken && r.VersionID != "" {
			return invalid(r.at, "%s has a second version %s", ds.ID, r.VersionID)
		}
		positions[r.VersionID] = r.note.Position
		ds.Versions = append(ds.Versions, r.RecordedVersion)
		return nil
	}})
	if err != nil {
		return err
	}
	if len(ds.Versions) == 0 {
		return invalid(at, "the datastream %s has no version", ds.ID)
	}
	slices.SortStableFunc(ds.Versions, byAge)
	if !slices.ContainsFunc(ds.Versions, func(v repository.RecordedVersion) bool { return positions[v.VersionID] == 0 }) {
		slices.SortStableFunc(ds.Versions, func(a, b repository.RecordedVersion) int {
			return cmp.Compare(positions[a.VersionID], positions[b.VersionID])
		})
	}
	p.doc.Datastreams = append(p.doc.Datastreams, ds)
	return nil
}

// byAge puts versions without a time last, since they are made now.
func byAge(a, b repository.RecordedVersion) int {
	when := func(t time.Time) time.Time {
		if t.IsZero() {
			return time.Unix(1<<40, 0)
		}
		return t
	}
	return when(a.Created).Compare(when(b.Created))
}

type versionReader struct {
	*parser
	repository.RecordedVersion
	ds   *repository.RecordedDatastream
	at   xmldoc.Position
	note note
}

func (r *versionReader) read(token *xmldoc.Token) (err error) {
	r.VersionID = repository.VersionID(trimmedAttr(token, "ID"))
	r.Label, r.MIMEType, r.FormatURI = attr(token, "LABEL"), attr(token, "MIMETYPE"), trimmedAttr(token, "FORMAT_URI")
	r.AltIDs = slices.Collect(strings.FieldsFuncSeq(attr(token, "ALT_IDS"), func(c rune) bool { return strings.ContainsRune(whiteSpace, c) }))
	// SIZE is only a hint: Fedora writes 0 or -1 where it does not know.
	if size, err := strconv.ParseInt(trimmedAttr(token, "SIZE"), 10, 64); err == nil {
		r.Size = max(size, 0)
	}
	if r.Created, err = optionalTime(attr(token, "CREATED")); err != nil {
		return placed(r.at, err)
	}
	if r.note, err = takeNote(r.doc.Extra, r.notes, string(r.VersionID)); err != nil {
		return invalid(r.at, "%v", err)
	}
	found := false
	content := func(fits bool, read func(*xmldoc.Token) error) func(*xmldoc.Token) error {
		return func(token *xmldoc.Token) error {
			if found {
				return invalid(token.Position, "%s has content twice", r.name())
			}
			if found = true; !fits {
				return invalid(token.Position, "%s is in control group %s, which cannot have %s", r.name(), r.ds.Group, token.Name.Local)
			}
			return read(token)
		}
	}
	err = r.children("datastreamVersion", readers{
		"contentDigest":   r.digest,
		"xmlContent":      content(r.ds.Group.Stored(), r.inline),
		"binaryContent":   content(r.ds.Group.Stored(), r.binary),
		"contentLocation": content(r.ds.Group != repository.Inline, r.location),
	})
	if err == nil && !found {
		return invalid(r.at, "%s has no xmlContent, binaryContent or contentLocation", r.name())
	}
	r.note.restore(&r.Version)
	return err
}

func (r *versionReader) name() string {
	return strings.TrimSuffix(string(r.ds.ID)+"/"+string(r.VersionID), "/")
}

func (r *versionReader) digest(token *xmldoc.Token) error {
	r.Digest = repository.ParseDigest(attr(token, "TYPE"), attr(token, "DIGEST"))
	// Where Fedora could not read the content, it wrote ExceptionReadingStream in place of the checksum.
	if r.ds.Group == repository.Managed && r.Digest.Algorithm.New() != nil && strings.Trim(r.Digest.Value, "0123456789abcdef") != "" {
		r.doc.Warning = cmp.Or(r.doc.Warning, fmt.Sprintf("the checksum of %s is %.60q, which is not a checksum, so the content was taken unchecked", r.name(), attr(token, "DIGEST")))
		r.Digest.Value = ""
	}
	return r.children("contentDigest", nil)
}

func (r *versionReader) inline(*xmldoc.Token) error {
	f := newFragment(r.scope, r.options.MaxInline)
	if _, err := r.copyInto(f); err != nil {
		return err
	}
	content := r.note.exact(f.bytes())
	if int64(len(content)) > r.options.MaxInline {
		return placed(r.at, repository.TooLarge("inline XML", r.options.MaxInline))
	}
	return r.doc.contents.keepBytes(&r.RecordedVersion, content)
}

func (r *versionReader) binary(*xmldoc.Token) error {
	return r.doc.contents.keep(&r.RecordedVersion, func(w io.Writer) error {
		var text base64Text
		for size := int64(0); ; {
			token, err := r.decoder.Next()
			switch {
			case err != nil:
				return err
			case token.Kind == xmldoc.Start:
				return invalid(token.Position, "the binaryContent of %s must be base64, not elements", r.name())
			case token.Kind == xmldoc.End && len(text.pending) > 0:
				return invalid(token.Position, "the base64 of %s is cut short", r.name())
			case token.Kind == xmldoc.End:
				return nil
			case token.Kind != xmldoc.Text:
				continue
			}
			decoded, err := text.decode(token.Text)
			if err != nil {
				return invalid(token.Position, "the binaryContent of %s is not base64, here or soon after", r.name())
			}
			if size += int64(len(decoded)); r.ds.Group == repository.Inline && size > r.options.MaxInline {
				return placed(r.at, repository.TooLarge("inline XML", r.options.MaxInline))
			}
			if _, err := w.Write(decoded); err != nil {
				return err
			}
		}
	})
}

var hasScheme = regexp.MustCompile(`^[A-Za-z][A-Za-z0-9+.-]*:/`)

func (r *versionReader) location(token *xmldoc.Token) (err error) {
	ref := trimmedAttr(token, "REF")
	if ref == "" {
		return invalid(token.Position, "the contentLocation of %s has no REF", r.name())
	}
	managed := r.ds.Group == repository.Managed
	if managed && r.options.Resolve != nil {
		if r.Open, err = r.options.Resolve(ref); err != nil {
			return placed(token.Position, err)
		}
	}
	if r.Open == nil {
		if managed && trimmedAttr(token, "TYPE") != "URL" && !hasScheme.MatchString(ref) {
			return invalid(token.Position, "the content of %s was not found: it is %.200q in Fedora's datastream store, which must be imported with it", r.name(), ref)
		}
		r.Location = ref
	}
	return r.children("contentLocation", nil)
}
