package curate

import (
	"bytes"
	"context"
	"slices"
	"strings"

	"github.com/beevik/etree"

	"github.com/dsmethods/ecm/repository"
	"github.com/dsmethods/ecm/repository/rdf"
	"github.com/dsmethods/ecm/repository/xmldoc"
)

// Relation is a statement in an object's RELS-EXT that points to another object.
type Relation struct {
	namespace, name string
	Target          repository.PID
}

// HasModel gives an object a content model.
func HasModel(model repository.PID) Relation {
	return Relation{"info:fedora/fedora-system:def/model#", "hasModel", model}
}

// MemberOf puts an object into a collection.
func MemberOf(collection repository.PID) Relation {
	return Relation{"info:fedora/fedora-system:def/relations-external#", "isMemberOfCollection", collection}
}

// statedBy also takes a bare PID and a literal, as the store does when it reads an object's models.
func (r Relation) statedBy(e *etree.Element) bool {
	target := strings.TrimSpace(e.SelectAttrValue("resource", e.Text()))
	return e.NamespaceURI()+e.Tag == r.namespace+r.name && (target == r.Target.URI() || target == string(r.Target))
}

func newRelsExt() repository.Datastream {
	return repository.Datastream{ID: repository.RelsExt, Group: repository.Inline, State: repository.Active, Versionable: true, Version: repository.Version{
		Label: "Relations", MIMEType: "application/rdf+xml", FormatURI: "info:fedora/fedora-system:FedoraRELSExt-1.0",
	}}
}

// RelationsWrite returns the write that adds and removes relations, or nil if that would change nothing.
// All other statements stay as they were written.
func RelationsWrite(ctx context.Context, store repository.Store, object *repository.Object, add, remove []Relation) (*repository.Write, error) {
	current, data, err := readXML(ctx, store, object, repository.RelsExt)
	if err != nil {
		return nil, err
	}
	data, changed, err := editRelations(object.PID, data, add, remove)
	if err != nil || !changed {
		return nil, err
	}
	return xmlWrite(object.PID, current, newRelsExt(), data), nil
}

// ModelWrite returns the write that attaches or detaches a content model, or nil if the object is that way already.
func ModelWrite(ctx context.Context, store repository.Store, object *repository.Object, model repository.PID, attach bool) (w *repository.Write, err error) {
	change, verb := []Relation{HasModel(model)}, "Detached"
	switch {
	case slices.Contains(object.Models, model) == attach:
		return nil, nil
	case attach:
		if err := CheckModel(ctx, store, model); err != nil {
			return nil, err
		}
		verb = "Attached"
		w, err = RelationsWrite(ctx, store, object, change, nil)
	case IsSystem(model):
		return nil, repository.Errorf(repository.ErrInvalid, "%s is one of Fedora's own models, and cannot be detached", model)
	default:
		w, err = RelationsWrite(ctx, store, object, nil, change)
	}
	if err != nil {
		return nil, err
	} else if w == nil {
		return nil, repository.Errorf(repository.ErrConflict, "the RELS-EXT of %s is written in an unusual way: download it, edit it, and replace it", object.PID)
	}
	w.Message = verb + " the content model " + string(model) + "."
	return w, nil
}

func editRelations(pid repository.PID, data []byte, add, remove []Relation) (_ []byte, changed bool, err error) {
	doc, err := parse(repository.RelsExt, data, func(doc *etree.Document) {
		doc.CreateElement("rdf:RDF").CreateAttr("xmlns:rdf", rdf.Namespace)
	})
	if err != nil {
		return nil, false, err
	}
	description := doc.Root().SelectElement("Description")
	if description == nil {
		description = doc.Root().CreateElement("rdf:Description")
		declare(description, "rdf", rdf.Namespace)
		description.CreateAttr("rdf:about", pid.URI())
	}
	for _, e := range description.ChildElements() {
		if slices.ContainsFunc(remove, func(r Relation) bool { return r.statedBy(e) }) {
			description.RemoveChild(e)
			changed = true
		}
	}
	for _, r := range add {
		if !slices.ContainsFunc(description.ChildElements(), r.statedBy) {
			e := description.CreateElement(r.name)
			declare(e, "", r.namespace)
			declare(e, "rdf", rdf.Namespace)
			e.CreateAttr("rdf:resource", r.Target.URI())
			changed = true
		}
	}
	data, err = serialize(doc)
	return data, changed, err
}

// parse reads a datastream's XML. Where data is nil, blank fills in a new document.
func parse(id repository.DSID, data []byte, blank func(*etree.Document)) (*etree.Document, error) {
	if data == nil {
		doc := etree.NewDocument()
		blank(doc)
		return doc, nil
	}
	doc, err := xmldoc.Parse(bytes.NewReader(data), xmldoc.Options{})
	if err != nil {
		return nil, repository.Errorf(repository.ErrConflict, "%s cannot be read as XML (%v): replace it, or restore an earlier version", id, err)
	}
	return doc.Document, nil
}

// declare binds a prefix on an element, unless an ancestor has bound it to the same namespace.
func declare(e *etree.Element, prefix, namespace string) {
	key := strings.TrimSuffix("xmlns:"+prefix, ":")
	for above := e; above != nil; above = above.Parent() {
		if i := slices.IndexFunc(above.Attr, func(a etree.Attr) bool { return a.FullKey() == key }); i >= 0 {
			if above.Attr[i].Value == namespace {
				return
			}
			break
		}
	}
	e.CreateAttr(key, namespace)
}

func serialize(doc *etree.Document) ([]byte, error) {
	doc.IndentWithSettings(&etree.IndentSettings{Spaces: 2, PreserveLeafWhitespace: true})
	// Without these, a carriage return in a value would be read back as a line feed.
	doc.WriteSettings.CanonicalText, doc.WriteSettings.CanonicalAttrVal = true, true
	return doc.WriteToBytes()
}
