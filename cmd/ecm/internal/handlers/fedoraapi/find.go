package fedoraapi

import (
	"cmp"
	"context"
	"encoding/base64"
	"errors"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"

	"github.com/beevik/etree"
	"github.com/gin-gonic/gin"

	"github.com/dsmethods/ecm/repository"
	"github.com/dsmethods/ecm/repository/index"
	"github.com/dsmethods/ecm/repository/xmldoc"
)

const maxResults = 1000

// search is one page of findObjects.
type search struct {
	conditions []condition
	anyOne     bool // one condition is enough
	fields     []string
	size       int
	after      repository.PID
	cursor     int
}

// A session token is the search's own parameters and its place, so any server can go on with it at any time.
// It needs no signature, since it can ask for nothing that a new search could not.
func parseSearch(p parameters) (s search, _ parameters, err error) {
	if token := p.Get("sessionToken"); token != "" {
		text, badText := base64.RawURLEncoding.DecodeString(token)
		query, badQuery := url.ParseQuery(string(text))
		if badText != nil || badQuery != nil || !query.Has("after") {
			return s, p, repository.Errorf(repository.ErrNotFound, "the sessionToken is not one that this server gave out")
		}
		p, s.after = parameters{query}, repository.PID(query.Get("after"))
		s.cursor, _ = strconv.Atoi(query.Get("cursor")) // only echoed to the client, so a bad value does no harm
	}
	if s.size, err = strconv.Atoi(cmp.Or(p.Get("maxResults"), "25")); err != nil || s.size < 1 {
		return s, p, invalid("maxResults must be a number above zero")
	}
	s.size = min(s.size, maxResults)
	s.fields = slices.DeleteFunc(slices.Concat(objectFields, dcFields), func(field string) bool { return !p.isTrue(field) })
	switch terms, query := p.Get("terms"), p.Get("query"); {
	case len(terms)+len(query) > maxSearchLength:
		err = invalid("a search holds at most %d bytes", maxSearchLength)
	case terms != "":
		s.conditions, err = termConditions(terms)
		s.anyOne = s.conditions != nil
	default:
		s.conditions, err = parseConditions(query)
	}
	return s, p, err
}

func (a api) findObjects(c *gin.Context, p parameters) error {
	ctx := c.Request.Context()
	s, p, err := parseSearch(p)
	if err != nil {
		return err
	}
	found, err := a.find(ctx, &s)
	if err != nil {
		return err
	}
	root := element("result", "xmlns", typesNamespace)
	if len(found) > s.size {
		found = found[:s.size]
		p.Values = url.Values{"terms": {p.Get("terms")}, "query": {p.Get("query")}, "maxResults": {strconv.Itoa(s.size)}}
		p.Set("after", string(found[s.size-1].PID))
		p.Set("cursor", strconv.Itoa(s.cursor+s.size))
		for _, field := range s.fields {
			p.Set(field, "true")
		}
		addTexts(root.CreateElement("listSession"), "token", base64.RawURLEncoding.EncodeToString([]byte(p.Encode())), "cursor", strconv.Itoa(s.cursor))
	}
	list := root.CreateElement("resultList")
	for _, object := range found {
		fields := list.CreateElement("objectFields")
		for _, field := range s.fields {
			values, err := a.values(ctx, object, field)
			if err != nil {
				return err
			}
			for _, value := range values {
				addTexts(fields, field, value)
			}
		}
	}
	return sendXML(c, http.StatusOK, root)
}

// candidate is an object, and its Dublin Core once that was needed.
type candidate struct {
	*repository.Object
	dc *etree.Element
}

// indexQuery returns a query that every object which meets the conditions matches. Others may match it too.
func (s *search) indexQuery() index.Query {
	q := index.Query{After: string(s.after), Limit: min(s.size+1, 256), Scope: index.Metadata}
	if s.anyOne {
		// The index has the words of every field but the state.
		if c := &s.conditions[0]; !c.matches("A") && !c.matches("I") && !c.matches("D") {
			q.Words = c.words()
		}
		return q
	}
	for _, c := range s.conditions {
		switch {
		case c.field == "pid":
			q.PIDPrefix = cmp.Or(c.prefix(), q.PIDPrefix)
		case c.field == "mDate":
			if !strings.HasPrefix(c.operator, "<") {
				q.Since = c.time
			}
			if !strings.HasPrefix(c.operator, ">") {
				q.Until = c.time
			}
		case c.pattern != nil && c.field != "state":
			q.Words = append(q.Words, c.words()...)
		}
	}
	return q
}

// find returns up to one object more than the page holds.
func (a api) find(ctx context.Context, s *search) (found []*candidate, err error) {
	q := s.indexQuery()
	if repository.CheckText(q.After, q.PIDPrefix) != nil {
		return nil, nil
	}
	for ; ; q.Limit = 256 {
		entries, err := a.Guard.Find(ctx, q)
		if err != nil {
			return nil, err
		}
		for _, e := range entries {
			c := &candidate{Object: e.Object}
			if fits, err := a.fits(ctx, s, c); err != nil {
				return nil, err
			} else if fits {
				if found = append(found, c); len(found) > s.size {
					return found, nil
				}
			}
		}
		if len(entries) < q.Limit {
			return found, nil
		}
		q.After = entries[len(entries)-1].Position
	}
}

func (a api) fits(ctx context.Context, s *search, c *candidate) (bool, error) {
	for _, condition := range s.conditions {
		values, err := a.values(ctx, c, condition.field)
		if err != nil {
			return false, err
		}
		if holds := slices.ContainsFunc(values, condition.matches); holds == s.anyOne {
			return holds, nil
		}
	}
	return !s.anyOne, nil
}

// values returns what an object has in a field. It has no Dublin Core for a caller who may not read that.
func (a api) values(ctx context.Context, c *candidate, field string) (values []string, err error) {
	ds, readable := c.Datastream(repository.DC)
	if i := slices.Index(objectFields[:6], field); i >= 0 {
		return []string{string(c.PID), c.Label, string(c.State), c.Owner, repository.FormatTime(c.Created), repository.FormatTime(c.Modified)}[i : i+1], nil
	} else if !readable {
		return nil, nil
	} else if field == "dcmDate" {
		return []string{repository.FormatTime(ds.Created)}, nil
	}
	if c.dc == nil {
		if c.dc, err = a.readDC(ctx, c.PID, ds); err != nil {
			return nil, err
		}
	}
	for _, e := range c.dc.SelectElements(field) {
		values = append(values, strings.TrimSpace(e.Text()))
	}
	return values, nil
}

// readDC gives an empty record for one that is unusable, so that one object cannot stop every search.
func (a api) readDC(ctx context.Context, pid repository.PID, ds *repository.Datastream) (*etree.Element, error) {
	content, err := a.Guard.Open(ctx, pid, ds)
	if err == nil {
		defer content.Close()
		if doc, err := xmldoc.Parse(content, xmldoc.Options{MaxSize: a.Documents.InlineXML, MaxDepth: a.Documents.Depth}); err == nil {
			return doc.Root(), nil
		}
	} else if errors.Is(err, repository.ErrUnavailable) {
		return nil, err
	}
	return element("dc"), ctx.Err()
}
