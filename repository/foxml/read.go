package foxml

import (
	"bufio"
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"maps"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/dsmethods/ecm/repository"
	"github.com/dsmethods/ecm/repository/spool"
	"github.com/dsmethods/ecm/repository/xmldoc"
)

// ErrNotFOXML means that the input is some other kind of file, rather than FOXML with a fault.
var ErrNotFOXML = errors.New("not FOXML")

// DefaultMaxInline is the size of the largest inline XML datastream, unless [ReadOptions] say otherwise.
const DefaultMaxInline = 64 << 20

// ReadOptions set limits. The zero value is ready for use, also on input from strangers.
type ReadOptions struct {
	MaxInline int64  // bytes in one version of an X datastream; DefaultMaxInline where zero
	MaxDepth  int    // of the elements in inline XML; 256 where zero
	TempDir   string // where content waits that is too large for memory; the system's where empty

	// Resolve is asked for each managed version that only refers to its content.
	// If it is nil or returns nil, a URL is kept as the version's Location, and an
	// internal ID is an error. Read itself opens nothing that a document names.
	Resolve func(ref string) (repository.Opener, error)
}

// Document is an object whose content can be opened until it is closed.
type Document struct {
	*repository.Record
	// Warning tells of a fault that the reader passed over, or is empty.
	Warning  string
	contents *contents
}

// Close frees the content.
func (d *Document) Close() error {
	if d.contents == nil {
		return nil
	}
	return d.contents.Close()
}

// Read reads FOXML 1.1 or 1.0. A PID or time that the document leaves out is
// zero. Faults are [repository.ErrInvalid] or [repository.ErrTooLarge], and name their line.
func Read(r io.Reader, options ReadOptions) (*Document, error) {
	const wrapping = 4 // digitalObject, datastream, datastreamVersion, xmlContent
	options.MaxInline = cmp.Or(options.MaxInline, DefaultMaxInline)
	options.MaxDepth = cmp.Or(options.MaxDepth, xmldoc.DefaultMaxDepth)
	in := bufio.NewReader(r)
	head, err := in.Peek(in.Size())
	if err != nil && !errors.Is(err, io.EOF) {
		return nil, err
	}
	head = bytes.Clone(head)
	p := &parser{
		options: options,
		decoder: xmldoc.NewDecoder(in, xmldoc.Options{MaxDepth: options.MaxDepth + wrapping}),
		doc:     &Document{Record: &repository.Record{Properties: repository.Properties{State: repository.Active}}, contents: &contents{spool.Buffer{Dir: options.TempDir}}},
		notes:   map[string]int{},
		seen:    map[repository.DSID]bool{},
	}
	if err := p.document(); err != nil {
		_ = p.doc.Close() // the fault matters more
		return nil, p.explain(err, head)
	}
	return p.doc, nil
}

// rootTag tells FOXML that breaks before its root element is read from other files.
var rootTag = regexp.MustCompile(`(?s)^\W*<(?:[?!].*<)?(?:\w+:)?digitalObject\b`)

type parser struct {
	options ReadOptions
	decoder *xmldoc.Decoder
	doc     *Document
	claimed bool              // the root element is digitalObject
	scope   map[string]string // the namespaces that FOXML's open elements declare
	notes   map[string]int    // the place of each extproperty in doc.Extra
	seen    map[repository.DSID]bool
	legacy  []byte // disseminator elements
}

func (p *parser) explain(err error, head []byte) error {
	var fault *xmldoc.Error
	switch {
	case !errors.As(err, &fault):
		return err
	case !p.claimed && !rootTag.Match(bytes.ReplaceAll(head, []byte{0}, nil)):
		return notFOXML(err.Error())
	case errors.Is(err, xmldoc.ErrTooLarge):
		return repository.Errorf(repository.ErrTooLarge, "%v", err)
	case errors.Is(err, xmldoc.ErrTooDeep):
		return invalid(fault.Position, "inline XML nests deeper than the limit of %d", p.options.MaxDepth)
	}
	return repository.Errorf(repository.ErrInvalid, "%v", err)
}

func notFOXML(why string) error {
	return fmt.Errorf("%w: %w", ErrNotFOXML, repository.Errorf(repository.ErrInvalid, "%s", why))
}

func invalid(at xmldoc.Position, format string, args ...any) error {
	return repository.Errorf(repository.ErrInvalid, "%v: %s", at, fmt.Sprintf(format, args...))
}

// placed puts a position before the words of err, and keeps its kind.
func placed(at xmldoc.Position, err error) error {
	var known *repository.Error
	if errors.As(err, &known) {
		return &repository.Error{Kind: known.Kind, Detail: at.String() + ": " + known.Detail, Cause: known.Cause}
	}
	return err
}

func attr(token *xmldoc.Token, name string) string {
	value, _ := token.Attr("", name)
	return value
}

func trimmedAttr(token *xmldoc.Token, name string) string {
	return strings.Trim(attr(token, name), whiteSpace)
}

func optionalTime(s string) (time.Time, error) {
	if strings.TrimSpace(s) == "" {
		return time.Time{}, nil
	}
	return repository.ParseTime(s)
}

func optionalState(s string) (repository.State, error) {
	return repository.ParseState(cmp.Or(strings.TrimSpace(s), "A"))
}

// enter adds an element's namespace declarations to the scope, and returns the scope as it was.
func (p *parser) enter(token *xmldoc.Token) (outer map[string]string) {
	outer, inner := p.scope, map[string]string(nil)
	for _, a := range token.Attrs {
		if prefix, declares := a.Declares(); declares {
			if inner == nil {
				inner = map[string]string{}
				maps.Copy(inner, outer)
				p.scope = inner
			}
			inner[prefix] = a.Value
		}
	}
	return outer
}

// readers says, by local name, who reads an element through its end.
type readers map[string]func(start *xmldoc.Token) error

// children reads through the end of the open element. What has no reader is refused, since it would be lost.
func (p *parser) children(parent string, read readers) error {
	for {
		token, err := p.decoder.Next()
		if err != nil {
			return err
		}
		switch token.Kind {
		case xmldoc.End:
			return nil
		case xmldoc.Text:
			if text := bytes.TrimSpace(token.Text); len(text) > 0 {
				return invalid(token.Position, "%s cannot hold the text %.30q", parent, text)
			}
		case xmldoc.Start:
			child := read[token.Name.Local]
			if child == nil || token.Name.Space != namespace {
				return invalid(token.Position, "FOXML has no element <%s> in %s", token.Name, parent)
			}
			outer := p.enter(token)
			if err := child(token); err != nil {
				return err
			}
			p.scope = outer
		}
	}
}

func (p *parser) document() (err error) {
	root := &xmldoc.Token{}
	for root.Kind != xmldoc.Start {
		if root, err = p.decoder.Next(); err != nil {
			return err
		}
	}
	if root.Name.Local != "digitalObject" {
		return notFOXML(fmt.Sprintf("the root element is <%s>", root.Name))
	}
	if p.claimed = true; root.Name.Space != namespace {
		return invalid(root.Position, "digitalObject must be in the namespace %s", namespace)
	}
	if version := trimmedAttr(root, "VERSION"); version != "" && version != "1.0" && version != "1.1" {
		return invalid(root.Position, "this is FOXML %.20s, and only 1.0 and 1.1 can be read", version)
	}
	if pid := trimmedAttr(root, "PID"); pid != "" {
		if p.doc.PID, err = repository.ParsePID(pid); err != nil {
			return placed(root.Position, err)
		}
	}
	p.enter(root)
	err = p.children("digitalObject", readers{
		"objectProperties": func(*xmldoc.Token) error {
			return p.children("objectProperties", readers{"property": p.property, "extproperty": p.property})
		},
		"datastream":   p.datastream,
		"disseminator": p.disseminator,
	})
	for err == nil {
		_, err = p.decoder.Next()
	}
	if !errors.Is(err, io.EOF) {
		return err
	}
	p.doc.Extra = slices.DeleteFunc(p.doc.Extra, func(e repository.Property) bool { return e == repository.Property{} })
	if len(p.doc.Extra) == 0 {
		p.doc.Extra = nil
	}
	return p.keepDisseminators()
}

func (p *parser) property(token *xmldoc.Token) (err error) {
	name, value, element := attr(token, "NAME"), attr(token, "VALUE"), token.Name.Local
	known := strings.TrimSpace(name)
	if element != "property" {
		known = ""
	}
	switch known {
	case stateProperty:
		p.doc.State, err = optionalState(value)
	case labelProperty:
		p.doc.Label = value
	case ownerProperty:
		p.doc.Owner = value
	case createdProperty:
		p.doc.Created, err = optionalTime(value)
	case modifiedProperty:
		p.doc.Modified, err = optionalTime(value)
	default: // also the type and the contentModel of FOXML 1.0
		p.notes[name] = len(p.doc.Extra)
		p.doc.Extra = append(p.doc.Extra, repository.Property{Name: name, Value: value})
	}
	if err != nil {
		return placed(token.Position, err)
	}
	return p.children(element, nil)
}

// copyInto gives f everything up to the end of the open element, and returns that end.
func (p *parser) copyInto(f *fragment) (*xmldoc.Token, error) {
	for depth := p.decoder.Depth(); ; {
		token, err := p.decoder.Next()
		if err != nil || p.decoder.Depth() < depth {
			return token, err
		}
		if err := f.add(token); err != nil {
			return nil, placed(token.Position, err)
		}
	}
}

func (p *parser) disseminator(start *xmldoc.Token) error {
	f := newFragment(p.scope, p.options.MaxInline)
	if err := f.add(start); err != nil {
		return err
	}
	end, err := p.copyInto(f)
	if err == nil {
		err = f.add(end)
	}
	if p.legacy = append(append(p.legacy, f.bytes()...), '\n'); int64(len(p.legacy)) > p.options.MaxInline {
		return repository.TooLarge("the list of disseminators", p.options.MaxInline)
	}
	return err
}

func (p *parser) keepDisseminators() error {
	if p.legacy == nil {
		return nil
	}
	id := unusedID(p.doc.Record, disseminators, "")
	v := repository.RecordedVersion{Version: repository.Version{
		VersionID: repository.VersionID(id + ".0"), Created: p.doc.Modified, Label: "Disseminators of FOXML 1.0", MIMEType: "text/xml",
	}}
	err := p.doc.contents.keepBytes(&v, fmt.Appendf(nil, "<disseminators>\n%s</disseminators>", p.legacy))
	p.doc.Datastreams = append(p.doc.Datastreams, repository.RecordedDatastream{
		ID: id, Group: repository.Inline, State: repository.Active, Versionable: true, Versions: []repository.RecordedVersion{v},
	})
	return err
}

// unusedID returns id with the suffix and, if r has that already, a number.
func unusedID(r *repository.Record, id repository.DSID, suffix string) repository.DSID {
	for n, ending := 2, suffix; ; n, ending = n+1, fmt.Sprint(suffix, "-", n) {
		candidate := repository.DSID(fmt.Sprintf("%.*s%s", maxIDLength-len(ending), id, ending))
		if _, taken := r.Datastream(candidate); !taken {
			return candidate
		}
	}
}
