package substitution

import (
	"errors"
	"fmt"
	"slices"
	"strings"
)

// Mask is what [Template.RenderMasked] writes for a secret.
const Mask = "***"

// Template is a compiled template. It is safe for concurrent use.
type Template struct {
	place     Place
	pieces    []piece
	tail      string // the author's text after the last piece
	variables []Variable
	location  expression // what a URL starts with, if its host comes from data
	server    string
	host      string
	maxResult int
}

// piece is a placeholder with the author's text before it.
type piece struct {
	before   string
	expr     expression
	kind     Kind
	escaping escaping
}

// Variables lists the variables that rendering asks for, each once, in order of
// first use. Inline variables are gone by now, and those that they use are listed.
func (t *Template) Variables() []Variable { return slices.Clone(t.variables) }

// Prefix returns the author's text up to the first placeholder, and whether
// that is the whole template.
func (t *Template) Prefix() (text string, whole bool) {
	switch {
	case t.location != nil:
		return "", false
	case len(t.pieces) > 0:
		return t.pieces[0].before, false
	}
	return t.tail, true
}

// Outline returns the author's text with standIn for each placeholder.
func (t *Template) Outline(standIn string) string {
	var text strings.Builder
	for i := range t.pieces {
		text.WriteString(t.pieces[i].before + standIn)
	}
	return text.String() + t.tail
}

// HostFromData reports whether a URL starts with a [Location], so that its
// host is not one that the author chose.
func (t *Template) HostFromData() bool { return t.location != nil }

// Server names the [Server] variable that is the whole of a URL's host and
// port. It is empty if there is none.
func (t *Template) Server() string { return t.server }

// Host is the host and port that a URL's author wrote out. It is empty where a variable gives them.
func (t *Template) Host() string { return t.host }

// Evaluate returns the value of a template that is one placeholder and nothing
// else, whatever its type and without escaping. Any other is rendered as text.
func (t *Template) Evaluate(r Resolver) (Value, error) {
	if len(t.pieces) == 1 && t.pieces[0].before == "" && t.tail == "" && t.location == nil {
		return evaluate(t.pieces[0].expr, r)
	}
	text, err := t.Render(r)
	return Text(text), err
}

// Render fills the template in. Data that cannot stand in its place gives a [*ValueError].
func (t *Template) Render(r Resolver) (string, error) { return t.render(r, false) }

// RenderMasked is Render with [Mask] in place of every secret. The resolver is
// not asked for those, and may answer [ErrLater] for others.
func (t *Template) RenderMasked(r Resolver) (string, error) { return t.render(r, true) }

// watcher is a resolver that wants to know what each placeholder came to, so that it can mask that in a service's error.
type watcher interface{ Placed(Value) }

// pathMark notes where data landed in a URL's path.
type pathMark struct{ offset, piece int }

func (t *Template) render(r Resolver, masked bool) (string, error) {
	if len(t.pieces) == 0 {
		return t.finish(t.tail, r, masked)
	}
	// Both start on the stack, so that a short result costs one allocation.
	out, marks := make([]byte, 0, 512), make([]pathMark, 0, 8)
	w, watched := r.(watcher)
	for i := range t.pieces {
		p := &t.pieces[i]
		out = append(out, p.before...)
		if masked && p.kind == Secret {
			out = p.escaping.appendMask(out)
			continue
		}
		value, err := evaluate(p.expr, r)
		if masked && errors.Is(err, ErrLater) {
			out = fmt.Appendf(out, "${%s}", p.expr)
			continue
		} else if err != nil {
			return "", err
		} else if watched {
			w.Placed(value)
		}
		if p.escaping == asPathSegment {
			marks = append(marks, pathMark{len(out), i})
		}
		var refusal string
		if p.escaping == asJSONValue && value.typ != TextType {
			out = value.AppendJSON(out)
		} else if out, refusal = p.escaping.append(out, value.String()); refusal != "" {
			return "", refuse(p.expr, refusal)
		}
		if len(out) > t.maxResult {
			return "", refuse(p.expr, string(tooLong(t.maxResult)))
		}
	}
	result := string(append(out, t.tail...))
	for _, m := range marks {
		if inDotSegment(result, m.offset) {
			return "", refuse(t.pieces[m.piece].expr, `would make "." or ".." a segment of a URL's path`)
		}
	}
	return t.finish(result, r, masked)
}

// finish does what needs the whole result.
func (t *Template) finish(result string, r Resolver, masked bool) (string, error) {
	switch {
	case t.location != nil:
		location, err := evaluate(t.location, r)
		if masked && errors.Is(err, ErrLater) {
			return fmt.Sprintf("${%s}%s", t.location, result), nil
		} else if err != nil {
			return "", err
		} else if w, watched := r.(watcher); watched {
			w.Placed(location)
		}
		joined, ok := joinLocation(location.String(), result)
		if !ok {
			return "", &ValueError{Name: t.location.String(), Reason: "is not an http or https URL"}
		}
		return joined, nil
	case t.place == DownloadName:
		return fileName(result), nil
	case t.place == Header:
		return strings.Trim(result, " "), nil
	}
	return result, nil
}

func evaluate(e expression, r Resolver) (Value, error) {
	value, err := e.eval(r)
	if reason, ok := errors.AsType[misuse](err); ok {
		return Value{}, refuse(e, string(reason))
	} else if err != nil {
		return Value{}, fmt.Errorf("resolving %s: %w", publicName(e), err)
	}
	return value, nil
}

func refuse(e expression, reason string) error {
	if kind := kindOf(e); kind == Secret || kind == Server {
		return fmt.Errorf("the configured value of %s %s", publicName(e), reason)
	}
	return &ValueError{Name: publicName(e), Reason: reason}
}
