package fedoraapi

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"regexp"
	"slices"
	"strings"

	"github.com/gin-gonic/gin"

	"github.com/dsmethods/ecm/cmd/ecm/internal/handlers"
	"github.com/dsmethods/ecm/policy"
	"github.com/dsmethods/ecm/repository"
	"github.com/dsmethods/ecm/repository/rdf"
	"github.com/dsmethods/ecm/repository/xmldoc"
)

const hasModel = "info:fedora/fedora-system:def/model#hasModel"

// subjectOf returns what the request is about, and the datastream that holds the statements on it.
func subjectOf(c *gin.Context, p parameters) (repository.PID, repository.DSID, rdf.Term, error) {
	pid, err := handlers.PID(c)
	subject := rdf.Term{Value: "info:fedora/" + strings.TrimPrefix(cmp.Or(p.Get("subject"), string(pid)), "info:fedora/")}
	switch {
	case err != nil || subject.Value == pid.URI():
		return pid, repository.RelsExt, subject, err
	case strings.HasPrefix(subject.Value, pid.URI()+"/"):
		return pid, repository.RelsInt, subject, nil
	}
	return pid, "", subject, invalid("the subject must be %s or one of its datastreams", pid.URI())
}

func (a api) readTriples(ctx context.Context, pid repository.PID, id repository.DSID) (*policy.Access, []rdf.Triple, error) {
	access, err := a.Guard.Access(ctx, pid, id)
	if err != nil || access.Datastream == nil {
		return access, nil, err
	}
	content, err := access.Open(ctx)
	if err != nil {
		return nil, nil, err
	}
	defer content.Close()
	graph, err := rdf.ReadXML(content, xmldoc.Options{MaxSize: a.Documents.InlineXML, MaxDepth: a.Documents.Depth})
	if err != nil {
		return nil, nil, repository.Errorf(repository.ErrConflict, "the %s of %s cannot be read as RDF: %v", id, pid, err)
	}
	return access, slices.Collect(graph.Triples()), nil
}

func writeRDF(triples []rdf.Triple) ([]byte, error) {
	var graph rdf.Graph
	for _, t := range triples {
		graph.Add(t)
	}
	var out bytes.Buffer
	if err := graph.WriteXML(&out); err != nil {
		return nil, invalid("%v", err)
	}
	return out.Bytes(), nil
}

func (a api) relationships(c *gin.Context, p parameters) error {
	pid, id, subject, err := subjectOf(c, p)
	if err != nil {
		return err
	}
	_, triples, err := a.readTriples(c.Request.Context(), pid, id)
	if err != nil {
		return err
	}
	implied := rdf.Triple{Subject: rdf.Term{Value: pid.URI()}, Predicate: hasModel, Object: rdf.Term{Value: repository.FedoraObject.URI()}}
	if !slices.Contains(triples, implied) {
		triples = append(triples, implied)
	}
	predicate := p.Get("predicate")
	triples = slices.DeleteFunc(triples, func(t rdf.Triple) bool { return t.Subject != subject || predicate != "" && t.Predicate != predicate })
	handlers.Isolate(c.Writer.Header())
	switch strings.ToLower(p.Get("format")) {
	case "", "xml", "rdf/xml":
		data, err := writeRDF(triples)
		if err != nil {
			return err
		}
		c.Header("Content-Type", "application/rdf+xml")
		_, err = c.Writer.Write(data)
		return err
	case "n-triples", "ntriples":
		return sendNTriples(c, "text/plain; charset=utf-8", triples)
	case "turtle":
		return sendNTriples(c, "application/x-turtle", triples) // which are Turtle too
	case "sparql":
		return sendSPARQL(c, triples)
	}
	return invalid("format must be xml, n-triples, turtle or sparql")
}

func sendNTriples(c *gin.Context, contentType string, triples []rdf.Triple) error {
	var out bytes.Buffer
	for _, t := range triples {
		fmt.Fprintf(&out, "%s %s %s .\n", nTerm(t.Subject), nTerm(rdf.Term{Value: t.Predicate}), nTerm(t.Object))
	}
	c.Header("Content-Type", contentType)
	_, err := c.Writer.Write(out.Bytes())
	return err
}

// notInLanguage matches what xml:lang can hold and N-Triples cannot, as in en_GB.
var notInLanguage = regexp.MustCompile(`[^A-Za-z0-9]+`)

func nTerm(t rdf.Term) string {
	var text strings.Builder
	for _, c := range t.Value {
		if c < ' ' || c == '"' || c == '\\' || t.Kind == rdf.IRI && strings.ContainsRune(" <>{}|^`", c) {
			fmt.Fprintf(&text, `\u%04X`, c)
		} else {
			text.WriteRune(c)
		}
	}
	switch {
	case t.Kind == rdf.IRI:
		return "<" + text.String() + ">"
	case t.Kind == rdf.Blank:
		return "_:" + text.String()
	case t.Language != "":
		return `"` + text.String() + `"@` + notInLanguage.ReplaceAllString(t.Language, "-")
	case t.Datatype != "":
		return `"` + text.String() + `"^^` + nTerm(rdf.Term{Value: t.Datatype})
	}
	return `"` + text.String() + `"`
}

// sendSPARQL writes the early draft of the format, which is the one that Fedora has.
func sendSPARQL(c *gin.Context, triples []rdf.Triple) error {
	root := element("sparql", "xmlns", "http://www.w3.org/2001/sw/DataAccess/rf1/result")
	head, results := root.CreateElement("head"), root.CreateElement("results")
	for _, name := range []string{"subject", "predicate", "object"} {
		head.AddChild(element("variable", "name", name))
	}
	for _, t := range triples {
		object := element("object", "uri", t.Object.Value)
		if t.Object.Kind == rdf.Literal {
			object = element("object")
			object.SetText(t.Object.Value)
			if t.Object.Language != "" {
				object.CreateAttr("xml:lang", t.Object.Language)
			} else if t.Object.Datatype != "" {
				object.CreateAttr("datatype", t.Object.Datatype)
			}
		}
		result := results.CreateElement("result")
		result.AddChild(element("subject", "uri", t.Subject.Value))
		result.AddChild(element("predicate", "uri", t.Predicate))
		result.AddChild(object)
	}
	c.Header("Content-Type", "application/sparql-results+xml")
	return sendXML(c, http.StatusOK, root)
}

func (a api) addRelationship(c *gin.Context, p parameters) error {
	return a.editRelationships(c, p, func(triples []rdf.Triple, t rdf.Triple) []rdf.Triple {
		if slices.Contains(triples, t) {
			return triples
		}
		return append(triples, t)
	})
}

func (a api) purgeRelationship(c *gin.Context, p parameters) error {
	return a.editRelationships(c, p, func(triples []rdf.Triple, t rdf.Triple) []rdf.Triple {
		return slices.DeleteFunc(triples, func(other rdf.Triple) bool { return other == t })
	})
}

// editAttempts is how often an edit is made anew after someone else wrote first.
const editAttempts = 50

// editRelationships answers whether the edit changed anything.
func (a api) editRelationships(c *gin.Context, p parameters, edit func([]rdf.Triple, rdf.Triple) []rdf.Triple) error {
	ctx := c.Request.Context()
	pid, id, subject, err := subjectOf(c, p)
	if err != nil {
		return err
	}
	if p.Get("predicate") == "" || !p.Has("object") {
		return invalid("give a predicate and an object")
	}
	triple := rdf.Triple{Subject: subject, Predicate: p.Get("predicate"), Object: rdf.Term{Value: p.Get("object")}}
	if p.isTrue("isLiteral") {
		triple.Object.Kind, triple.Object.Datatype = rdf.Literal, p.Get("datatype")
	}
	if err := a.Guard.Require(ctx, policy.ModifyDatastream, pid, id); err != nil {
		return err
	}
	for attempt := 1; ; attempt++ {
		access, triples, err := a.readTriples(ctx, pid, id)
		if err != nil {
			return err
		}
		edited := edit(triples, triple)
		changed := len(edited) != len(triples)
		if changed {
			err = a.storeTriples(ctx, access, edited)
		}
		if err == nil {
			c.String(http.StatusOK, "%t", changed)
		}
		if !errors.Is(err, repository.ErrConflict) || attempt == editAttempts {
			return err
		}
	}
}

func (a api) storeTriples(ctx context.Context, access *policy.Access, triples []rdf.Triple) error {
	data, err := writeRDF(triples)
	if err != nil {
		return err
	}
	w := repository.Write{PID: access.PID, Content: bytes.NewReader(data), Expect: repository.Expect(access.Datastream)}
	if access.Datastream != nil {
		w.Datastream = access.Datastream.Successor()
	} else {
		w.Datastream = repository.Datastream{ID: access.ID, Group: repository.Inline, State: repository.Active, Versionable: true, Version: repository.Version{
			Label: "Relationships", MIMEType: "application/rdf+xml", FormatURI: "info:fedora/fedora-system:FedoraRELSExt-1.0",
		}}
		if access.ID == repository.RelsInt {
			w.FormatURI = "info:fedora/fedora-system:FedoraRELSInt-1.0"
		}
	}
	_, err = a.Guard.Write(ctx, w)
	return err
}
