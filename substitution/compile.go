package substitution

import (
	"cmp"
	"slices"
	"strings"
	"unicode"
)

// Place is what a template's result is used as. It decides how data is escaped.
type Place int

// The places.
const (
	// Plain escapes nothing.
	Plain Place = iota
	// URL is an http or https URL that the server calls. White space in the
	// source is dropped.
	URL
	// RedirectURL is a URL that the caller gets to see, so it holds no secret.
	RedirectURL
	// Header is the value of an HTTP header.
	Header
	// DownloadName is a file name for [ContentDisposition]. It holds no secret.
	DownloadName
	// XML is an XML body.
	XML
	// JSON is a JSON body.
	JSON
	// Form is an application/x-www-form-urlencoded body.
	Form
	// Path is a path whose names are percent-encoded, such as the selector of a
	// part. It holds no secret, since a name that is not found is shown.
	Path
)

// Compiler compiles the templates that share a scope. A limit of zero takes the default beside it.
type Compiler struct {
	Scope Scope // nil knows no names
	// Open makes a plain name that the scope does not know a [Data] variable, instead of an error.
	Open         bool
	MaxDepth     int // how deep expressions, and Inline variables, may nest; 64
	MaxJSONDepth int // how deep the JSON that an expression parses may nest; 256
	MaxResult    int // how many bytes a template with placeholders may give; 256 MiB
	MaxInlined   int // how many bytes Inline variables may add to one template; 4 MiB
}

// Compile reads source for use in the given place. Its error is a [*CompileError].
func (c Compiler) Compile(source string, place Place) (*Template, error) {
	c.MaxDepth = cmp.Or(c.MaxDepth, 64)
	c.MaxInlined = cmp.Or(c.MaxInlined, 4<<20)
	c.MaxResult = cmp.Or(c.MaxResult, 256<<20)
	if c.Scope == nil {
		c.Scope = func(string) (Variable, bool) { return Variable{}, false }
	}
	p := parser{Compiler: c}
	if err := p.parse(source, false); err != nil {
		return nil, err
	}
	b := builder{Template: &Template{place: place, maxResult: c.MaxResult}, seen: map[string]bool{}}
	if err := b.build(p.tokens); err != nil {
		return nil, err
	}
	b.tail = b.text.String()
	return b.Template, nil
}

// builder collects the pieces of a template.
type builder struct {
	*Template
	text strings.Builder // the author's text since the last placeholder
	seen map[string]bool // the names in variables
}

// syntax follows the author's text, to tell how data must be escaped next.
type syntax interface {
	// read takes in the author's next text.
	read(text string)
	// escaping returns the escaping for data here, or else why none is safe.
	escaping() (e escaping, refusal string)
}

// uniform is a syntax with one escaping throughout.
type uniform escaping

func (uniform) read(string)                    {}
func (u uniform) escaping() (escaping, string) { return escaping(u), "" }

func (b *builder) build(tokens []token) *CompileError {
	for _, t := range tokens {
		if err := b.admit(t); err != nil {
			return err
		}
	}
	switch b.place {
	case URL, RedirectURL:
		return b.buildURL(tokens)
	case Header, DownloadName:
		return b.buildLine(tokens)
	case XML:
		return b.buildBody(tokens, &xmlSyntax{})
	case JSON:
		return b.buildBody(tokens, &jsonSyntax{})
	case Path:
		return b.buildBody(tokens, uniform(asURLValue))
	case Form:
		return b.buildBody(tokens, uniform(asFormValue))
	default:
		return b.buildBody(tokens, uniform(asIs))
	}
}

// admit checks that a placeholder may stand in this place at all.
func (b *builder) admit(t token) *CompileError {
	if t.expr == nil {
		return nil
	}
	if kindOf(t.expr) == Secret && (b.place == RedirectURL || b.place == DownloadName || b.place == Path) {
		return faultAt(t.offset, "%s would be shown to the caller: keep secrets out of redirects, selectors and download names", t.expr)
	}
	if t.raw && slices.Contains([]Place{URL, RedirectURL, Header, DownloadName, Path}, b.place) {
		return faultAt(t.offset, "raw() works only in a text body: write ${%s}", t.expr)
	}
	for _, v := range t.expr.variables() {
		if !b.seen[v.Name] {
			b.seen[v.Name] = true
			b.variables = append(b.variables, v)
		}
	}
	return nil
}

func (b *builder) add(t token, e escaping) {
	b.pieces = append(b.pieces, piece{before: b.text.String(), expr: t.expr, kind: kindOf(t.expr), escaping: e})
	b.text.Reset()
}

func (b *builder) buildBody(tokens []token, s syntax) *CompileError {
	for _, t := range tokens {
		switch {
		case t.expr == nil:
			s.read(t.text)
			b.text.WriteString(t.text)
		case t.raw:
			b.add(t, asIs)
		default:
			e, refusal := s.escaping()
			if refusal != "" {
				return faultAt(t.offset, "${%s} stands %s", t.expr, refusal)
			}
			b.add(t, e)
		}
	}
	return nil
}

// buildLine builds a header or a file name. Line breaks in the author's text
// count as spaces, as they do in an XML attribute.
func (b *builder) buildLine(tokens []token) *CompileError {
	spaces := strings.NewReplacer("\r\n", " ", "\n", " ", "\r", " ", "\t", " ")
	for i, t := range tokens {
		tokens[i].text = spaces.Replace(t.text)
		if strings.ContainsFunc(tokens[i].text, unicode.IsControl) {
			return faultAt(t.offset, "there is a control character in the text: remove it")
		}
	}
	if b.place == Header {
		return b.buildBody(tokens, uniform(asHeader))
	}
	return b.buildBody(tokens, uniform(asIs))
}
