package ecm

import (
	"net/url"
	"strings"

	"github.com/dsmethods/ecm/repository/w10n"
	"github.com/dsmethods/ecm/substitution"
)

// Part says which part of a datastream is sent, and in what form.
type Part struct {
	Selector *substitution.Template // renders what [w10n.ParseSelector] reads
	Query    w10n.Query
}

// readPart reads select="u[0:4]?flatten", a path within the datastream's tree. It returns nil for none.
func readPart(f field, kind BodyKind, s *scope) *Part {
	if !f.present {
		return nil
	} else if kind != DatastreamBody {
		f.errorf(`only a datastream body has parts: write kind="datastream", or remove select`)
		return nil
	}
	// The query is the author's alone. A ? in a placeholder or an indexer is not its start.
	var query string
	if at := strings.LastIndexByte(f.value, '?'); at >= 0 && !strings.ContainsAny(f.value[at:], "}]") {
		f.value, query = f.value[:at], strings.TrimSpace(f.value[at+1:])
	}
	p := &Part{Selector: s.compile(f, substitution.Path)}
	if p.Selector == nil {
		return nil
	}
	values, err := url.ParseQuery(query)
	if err == nil {
		p.Query, err = w10n.ParseQuery(values)
	}
	var selector w10n.Selector
	if err == nil {
		// Data can only fill in a name or a number, so a stand-in shows the structure. Any data can be left out of a range.
		selector, err = w10n.ParseSelector(p.Selector.Outline("*"))
		selector.Indexer = strings.ReplaceAll(selector.Indexer, "*", "")
	}
	if err == nil {
		err = selector.Check()
	}
	switch q := p.Query; {
	case err != nil:
		f.errorf("in select, %v", err)
	case f.trimmed() == "":
		f.errorf("select is empty: name a part such as u[0:4], or remove it")
	case q.Output == w10n.AsHTML || q.Callback != "" || q.AsOf != "":
		f.errorf("select cannot have output=html, callback or asOfDateTime: remove it")
	case q.Output == w10n.AsRaw && !selector.Data:
		f.errorf("a description has no raw form: end select's path with [] or an indexer")
	}
	return p
}
