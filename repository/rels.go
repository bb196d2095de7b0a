package repository

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/dsmethods/ecm/repository/xmldoc"
)

const (
	rdfNamespace       = "http://www.w3.org/1999/02/22-rdf-syntax-ns#"
	xsdNamespace       = "http://www.w3.org/2001/XMLSchema#"
	modelNamespace     = "info:fedora/fedora-system:def/model#"
	viewNamespace      = "info:fedora/fedora-system:def/view#"
	dcNamespace        = "http://purl.org/dc/elements/1.1/"
	oaiDCNamespace     = "http://www.openarchives.org/OAI/2.0/oai_dc/"
	hasModelPredicate  = modelNamespace + "hasModel"
	extendingPredicate = "http://ecm.sourceforge.net/relations/0/2/#extendsModel"
)

// ReadLinks finds the content models that a RELS-EXT names. It takes any
// well-formed XML, since an import does, and leaves out only statements that
// are plainly about something other than pid.
func ReadLinks(pid PID, relsExt []byte) (Links, error) {
	var links Links
	type element struct {
		foreign bool   // it stands in the description of something else
		targets *[]PID // where its value goes, if it is one of the two predicates
		text    []byte
	}
	open := []element{{}}
	add := func(targets *[]PID, value string) {
		if target, ok := linkTarget(value); ok && targets != nil {
			*targets = append(*targets, target)
		}
	}
	// RDF joins namespace and name, so they can be split anywhere.
	targetsOf := func(name xmldoc.Name, foreign bool) *[]PID {
		switch predicate := name.Space + name.Local; {
		case !foreign && predicate == hasModelPredicate:
			return &links.Models
		case !foreign && predicate == extendingPredicate:
			return &links.Extends
		}
		return nil
	}
	// Nesting is the concern of CheckContent, whose limit may be any.
	options := xmldoc.Options{AllowUndeclaredPrefixes: true, MaxDepth: len(relsExt)}
	err := eachToken(RelsExt, relsExt, options, func(token *xmldoc.Token, _ int) error {
		inner := &open[len(open)-1]
		switch token.Kind {
		case xmldoc.Start:
			e := element{foreign: inner.foreign, targets: targetsOf(token.Name, inner.foreign)}
			if about := rdfAttr(token, "about"); about != "" && e.targets == nil {
				add(inner.targets, about)
				subject, ok := linkTarget(about)
				e.foreign = !ok || subject != pid
			}
			add(e.targets, rdfAttr(token, "resource"))
			for _, attr := range token.Attrs {
				add(targetsOf(attr.Name, e.foreign), attr.Value)
			}
			open = append(open, e)
		case xmldoc.Text:
			if inner.targets != nil {
				inner.text = append(inner.text, token.Text...)
			}
		case xmldoc.End:
			add(inner.targets, string(inner.text))
			open = open[:len(open)-1]
		}
		return nil
	})
	if err != nil {
		return Links{}, err
	}
	slices.Sort(links.Models)
	slices.Sort(links.Extends)
	return Links{slices.Compact(links.Models), slices.Compact(links.Extends)}, nil
}

// linkTarget takes an object's URI, or its bare PID.
func linkTarget(value string) (PID, bool) {
	value = strings.TrimSpace(value)
	if len(value) > len(uriPrefix) && strings.EqualFold(value[:len(uriPrefix)], uriPrefix) {
		value = value[len(uriPrefix):]
	}
	if value == "" {
		return "", false
	}
	pid, err := ParsePID(value)
	return pid, err == nil
}

// rdfAttr, like Fedora, also takes the attribute without its prefix.
func rdfAttr(token *xmldoc.Token, local string) string {
	value, found := token.Attr(rdfNamespace, local)
	if !found {
		value, _ = token.Attr("", local)
	}
	return value
}

func eachToken(id DSID, content []byte, options xmldoc.Options, visit func(token *xmldoc.Token, depth int) error) error {
	for d := xmldoc.NewDecoder(bytes.NewReader(content), options); ; {
		token, err := d.Next()
		switch {
		case errors.Is(err, io.EOF):
			return nil
		case errors.Is(err, xmldoc.ErrSyntax):
			return Errorf(ErrInvalid, "%s is not well-formed XML: %v", id, err)
		case err != nil:
			return Errorf(ErrInvalid, "%s cannot be read as XML: %v", id, err)
		}
		if err := visit(token, d.Depth()); err != nil {
			return Errorf(ErrInvalid, "%s, %v: %v", id, token.Position, err)
		}
	}
}

// CheckContent gives ErrInvalid unless content is well-formed XML that nests at
// most maxDepth deep (256 where zero) and, as RELS-EXT or RELS-INT, keeps Fedora's rules for those.
func CheckContent(pid PID, id DSID, content []byte, maxDepth int) error {
	visit := func(*xmldoc.Token, int) error { return nil }
	if id == RelsExt || id == RelsInt {
		visit = (&relsRules{pid: pid, id: id}).check
	}
	return eachToken(id, content, xmldoc.Options{MaxDepth: maxDepth}, visit)
}

type relsRules struct {
	pid          PID
	id           DSID
	descriptions int
	datatype     string // of the literal that is being read
	literal      []byte
}

func (r *relsRules) check(token *xmldoc.Token, depth int) error {
	switch token.Kind {
	case xmldoc.Doctype:
		// It could give default attributes, which other readers would see and ReadLinks would not.
		return errors.New("remove the DOCTYPE")
	case xmldoc.Text:
		if r.datatype != "" {
			r.literal = append(r.literal, token.Text...)
		}
	case xmldoc.End:
		datatype, literal := r.datatype, string(r.literal)
		if r.datatype, r.literal = "", nil; datatype != "" {
			return checkLiteral(token.Name, datatype, literal)
		}
	case xmldoc.Start:
		return r.checkElement(token, depth)
	}
	return nil
}

func (r *relsRules) checkElement(token *xmldoc.Token, depth int) error {
	isRDF := func(local string) bool {
		return token.Name.Space == rdfNamespace && strings.EqualFold(token.Name.Local, local)
	}
	switch {
	case depth == 1 && !isRDF("RDF"):
		return fmt.Errorf("the root element must be rdf:RDF, not %s", token.Name)
	case depth == 1:
		return nil
	case depth == 2 && !isRDF("Description"):
		return fmt.Errorf("%s must stand inside an rdf:Description", token.Name)
	case depth == 2:
		return r.checkDescription(token)
	case depth > 3 || isRDF("Description") || isRDF("RDF"):
		return fmt.Errorf("%s is nested in a statement: give each statement an rdf:resource or plain text", token.Name)
	}
	resource := rdfAttr(token, "resource")
	if err := r.checkPredicate(token.Name, resource != ""); err != nil {
		return err
	}
	if resource == "" {
		r.datatype = rdfAttr(token, "datatype")
	} else if !absoluteURI.MatchString(resource) {
		return fmt.Errorf("the rdf:resource of %s must be an absolute URI, such as info:fedora/demo:1, not %.80q", token.Name, resource)
	}
	return nil
}

// absoluteURI is as strict as Java's URI class, where net/url would let spaces pass.
var absoluteURI = regexp.MustCompile(`^[A-Za-z][A-Za-z0-9+.-]*:([^\pZ\p{Cc}"<>\\^{|}%#\x60]|%[0-9A-Fa-f]{2})+(#([^\pZ\p{Cc}"<>\\^{|}%#\x60]|%[0-9A-Fa-f]{2})*)?$`)

func (r *relsRules) checkDescription(token *xmldoc.Token) error {
	about := rdfAttr(token, "about")
	if r.descriptions++; r.id == RelsInt {
		id, ours := strings.CutPrefix(about, r.pid.URI()+"/")
		if _, err := ParseDSID(id); !ours || err != nil {
			return fmt.Errorf("rdf:about must name a datastream of this object, as %s/DC does, not %.80q", r.pid.URI(), about)
		}
	} else if r.descriptions > 1 {
		return errors.New("there can be only one rdf:Description")
	} else if about != r.pid.URI() {
		return fmt.Errorf("rdf:about must be %s, not %.80q", r.pid.URI(), about)
	}
	// An attribute of a description is a statement too.
	for _, attr := range token.Attrs {
		if err := r.checkPredicate(attr.Name, false); err != nil {
			return err
		}
	}
	return nil
}

func (r *relsRules) checkPredicate(name xmldoc.Name, hasResource bool) error {
	predicate := name.Space + name.Local
	term, ofModel := strings.CutPrefix(predicate, modelNamespace)
	switch {
	case strings.HasPrefix(predicate, viewNamespace):
		return fmt.Errorf("%s is from Fedora's view namespace, which is reserved", name)
	case r.id == RelsInt && ofModel && term != "downloadFilename":
		return fmt.Errorf("%s is not allowed: of Fedora's model namespace only downloadFilename is", name)
	case r.id == RelsInt:
		return nil
	case name.Space == dcNamespace || name.Space == oaiDCNamespace:
		return fmt.Errorf("%s is Dublin Core, which belongs in the DC datastream", name)
	case ofModel && !slices.Contains([]string{"hasModel", "hasService", "isDeploymentOf", "isContractorOf"}, term):
		return fmt.Errorf("%s is not allowed: of Fedora's model namespace only hasModel, hasService, isDeploymentOf and isContractorOf are", name)
	case ofModel && !hasResource:
		return fmt.Errorf("%s needs an rdf:resource", name)
	}
	return nil
}

func checkLiteral(name xmldoc.Name, datatype, literal string) (err error) {
	switch datatype {
	case xsdNamespace + "int":
		_, err = strconv.ParseInt(literal, 10, 32)
	case xsdNamespace + "long":
		_, err = strconv.ParseInt(literal, 10, 64)
	case xsdNamespace + "float", xsdNamespace + "double":
		_, err = strconv.ParseFloat(strings.TrimSpace(literal), 64)
	case xsdNamespace + "dateTime":
		_, err = ParseTime(literal)
	default:
		return fmt.Errorf("the rdf:datatype of %s must be XML Schema's int, long, float, double or dateTime, not %.80q", name, datatype)
	}
	if err != nil {
		return fmt.Errorf("the value %.60q of %s is no %s", literal, name, strings.TrimPrefix(datatype, xsdNamespace))
	}
	return nil
}
