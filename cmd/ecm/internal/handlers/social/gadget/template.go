package gadget

import (
	"bytes"
	"html/template"
	"net/http"
	"net/url"
	"strings"

	"github.com/dsmethods/ecm/methods/pipeline"
	"github.com/dsmethods/ecm/repository"
	"github.com/dsmethods/ecm/substitution"
)

// node is compiled HTML: text with a value after it, a fragment, or children under a directive.
type node struct {
	text     string
	value    *substitution.Template
	fragment *fragment

	repeat, condition *substitution.Template
	name              string // another name for Cur
	children          []node
}

// fragment is a tag, a script or a style with placeholders in it.
type fragment struct {
	html          *template.Template
	holes         []hole
	before, after int // bytes that only set the context
	source        string
}

type hole struct {
	value  *substitution.Template
	inPath bool
}

// frame is the variables at one place in a template.
type frame struct {
	top     substitution.Resolver
	results *pipeline.Results

	parent       *frame // nil outside any repeat
	name         string
	item         substitution.Value
	index, count int
}

// Resolve implements substitution.Resolver.
func (f *frame) Resolve(name string) (substitution.Value, error) {
	for at := f; at.parent != nil; at = at.parent {
		if at.name == name {
			return at.item, nil
		}
	}
	switch {
	case name == "Top" || name == "Cur" && f.parent == nil:
		return substitution.Object().Extend(f.results.Scopes()...), nil
	case name == "Cur":
		return f.item, nil
	case name == "Context" && f.parent != nil:
		index, count := substitution.Int(f.index), substitution.Int(f.count)
		return substitution.Value{}.With("Index", index).With("index", index).With("Count", count).With("count", count), nil
	}
	if value, found := f.item.Lookup(name); found {
		return value, nil
	}
	value, err := f.top.Resolve(name)
	if _, isKey := f.results.Entry(name); !isKey && value.Empty() {
		// Templates write ${Name} for a person's name.
		for _, m := range f.item.Members() {
			if strings.EqualFold(m.Name, name) {
				return m.Value, err
			}
		}
	}
	return value, err
}

// maxSteps ends repeats within repeats that write nothing.
const maxSteps = 4 << 20

func (p *page) write(nodes []node, f *frame) error {
	for i := range nodes {
		n := &nodes[i]
		if n.repeat == nil {
			if err := p.writeOnce(n, f); err != nil {
				return err
			}
			continue
		}
		list, err := n.repeat.Evaluate(f)
		if err != nil {
			return err
		}
		items, isList := list.Items()
		if _, failed := list.Lookup("error"); !isList && !failed && !list.Empty() {
			items = []substitution.Value{list}
		}
		for index, item := range items {
			inner := &frame{top: f.top, results: f.results, parent: f, name: n.name, item: item, index: index, count: len(items)}
			if err := p.writeOnce(n, inner); err != nil {
				return err
			}
		}
	}
	return nil
}

func (p *page) writeOnce(n *node, f *frame) error {
	if p.steps++; p.steps > maxSteps {
		return pipeline.Errorf(http.StatusRequestEntityTooLarge, "the page takes more than the limit of %d steps", maxSteps)
	} else if int64(p.Len()) > p.limit {
		return repository.TooLarge("the page", p.limit)
	}
	if n.condition != nil {
		value, err := n.condition.Evaluate(f)
		if text := value.String(); err != nil || value.Empty() || text == "0" || strings.EqualFold(text, "false") {
			return err
		}
	}
	if p.WriteString(n.text); n.value != nil {
		text, err := n.value.Render(f)
		p.WriteString(template.HTMLEscapeString(text))
		return err
	} else if n.fragment != nil {
		return p.writeFragment(n.fragment, f)
	}
	return p.write(n.children, f)
}

func (p *page) writeFragment(fragment *fragment, f *frame) (err error) {
	values, size := make([]substitution.Value, len(fragment.holes)), int64(p.Len())
	for i, h := range fragment.holes {
		if values[i], err = h.value.Evaluate(f); err != nil {
			return err
		}
		if size += int64(values[i].Size()); size > p.limit {
			return repository.TooLarge("the page", p.limit)
		}
		if h.inPath {
			values[i] = substitution.Text(url.PathEscape(values[i].String()))
		}
	}
	var out bytes.Buffer
	if fragment.html.Execute(&out, values) != nil {
		return faultf("a value cannot be escaped safely in %.80q: check its quotes", fragment.source)
	}
	p.Write(out.Bytes()[fragment.before : out.Len()-fragment.after])
	return nil
}
