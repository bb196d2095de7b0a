package fedoraapi

import (
	"context"
	"io"
	"maps"
	"net/http"
	"net/url"
	"strconv"
	"strings"

	"github.com/gin-gonic/gin"

	"github.com/dsmethods/ecm/cmd/ecm/internal/handlers"
	"github.com/dsmethods/ecm/cmd/ecm/internal/risearch"
	finding "github.com/dsmethods/ecm/cmd/ecm/internal/search"
	"github.com/dsmethods/ecm/repository"
)

var queryLanguages = map[string]func(string) (*risearch.Query, error){
	"sparql": risearch.ParseSPARQL, "itql": risearch.ParseITQL, "tql": risearch.ParseITQL, "spo": risearch.ParseSPO,
}

// resourceQuery is a request to the resource index.
type resourceQuery struct {
	*risearch.Query
	format   risearch.Format
	template risearch.Template
	limit    int
}

// risearch ignores flush and stream: the index is current, and an answer is whole before it is sent.
func (a api) risearch(c *gin.Context, p parameters) error {
	p, err := withForm(c, p)
	if err != nil {
		return err
	}
	q, err := parseResourceQuery(p)
	if err != nil {
		return err
	}
	result, err := finding.Within(c.Request.Context(), a.Calls.Query, func(ctx context.Context) (*risearch.Result, error) {
		return q.Run(ctx, a.Guard.Find)
	})
	if err == nil && q.template != nil {
		result, err = q.template.Apply(result, q.limit)
	}
	if err != nil {
		return err
	}
	if p.isOn("dt") && !strings.Contains(q.format.MediaType, "xml") {
		q.format.MediaType = "text/plain; charset=utf-8"
	} else if p.isOn("dt") {
		q.format.MediaType = "text/xml; charset=utf-8"
	}
	c.Header("Content-Type", q.format.MediaType)
	return q.format.Write(c.Writer, result)
}

func (p parameters) isOn(name string) bool {
	return p.isTrue(name) || strings.EqualFold(p.Get(name), "on")
}

// withForm adds the fields of a posted form.
func withForm(c *gin.Context, p parameters) (parameters, error) {
	if c.Request.Method != http.MethodPost || c.Request.ContentLength == 0 {
		return p, nil
	} else if c.ContentType() != gin.MIMEPOSTForm {
		return p, handlers.Errorf(http.StatusUnsupportedMediaType, "send the query as a form, of type %s", gin.MIMEPOSTForm)
	}
	body, err := io.ReadAll(repository.Limit(c.Request.Body, 4*risearch.MaxQueryBytes, "the form"))
	if err != nil {
		return p, handlers.BadBody("the form", err)
	}
	// Clients leave the semicolons of a query unescaped.
	form, err := url.ParseQuery(strings.ReplaceAll(string(body), ";", "%3B"))
	maps.Copy(form, p.Values)
	return parameters{form}, handlers.BadBody("the form", err)
}

func parseResourceQuery(p parameters) (q resourceQuery, err error) {
	language, kind := strings.ToLower(p.Get("lang")), strings.ToLower(p.Get("type"))
	parse := queryLanguages[language]
	switch {
	case p.Get("query") == "" || language == "":
		return q, invalid("give the parameters query and lang, which is sparql, itql or spo")
	case parse == nil:
		// eulfedora looks for these words, and only in a 500.
		return q, handlers.Errorf(http.StatusInternalServerError, "Unrecognized query language %.40q: write sparql, itql or spo", language)
	case kind != "" && kind != "tuples" && kind != "triples":
		return q, invalid("type cannot be %.40q: write tuples or triples", kind)
	case language == "spo" && kind == "tuples":
		return q, invalid("spo finds triples: write type=triples")
	}
	if q.Query, err = parse(p.Get("query")); err != nil {
		return q, err
	}
	// Islandora says "no limit" with -1 and with a word.
	if text := p.Get("limit"); text != "" && text != "unlimited" {
		if q.limit, err = strconv.Atoi(text); err != nil {
			return q, invalid("limit must be a number, or 0 for all")
		}
	}
	findFormat := risearch.TripleFormat
	switch {
	case language == "spo":
	case kind != "triples":
		findFormat = risearch.TupleFormat
	case p.Get("template") == "":
		return q, invalid("type=triples needs lang=spo, or a template such as $s $p $o")
	default:
		if q.template, err = q.ParseTemplate(p.Get("template")); err != nil {
			return q, err
		}
	}
	q.format, err = findFormat(p.Get("format"))
	if q.template == nil {
		q.CountOnly, q.Distinct = q.format.CountOnly, q.Distinct || p.isOn("distinct")
		if q.limit > 0 {
			q.Limit(min(q.limit, 1<<29))
		}
	}
	return q, err
}
