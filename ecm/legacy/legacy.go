// Package legacy converts Fedora 3's service deployments to methods.
//
// Fedora binds a service with three objects. A definition names the operations. A
// deployment gives each a URL with (NAME) placeholders, and says which content models
// it serves. [Convert] makes a getter of each operation, on the first datastream
// that its URL names, and merges it into those models. Where Fedora handed a service
// a datastream's URL to call back, the method hands it a signed link.
package legacy

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/beevik/etree"

	"github.com/dsmethods/ecm/ecm"
	"github.com/dsmethods/ecm/repository"
	"github.com/dsmethods/ecm/repository/rdf"
	"github.com/dsmethods/ecm/repository/xmldoc"
)

const (
	uriPrefix      = "info:fedora/"
	modelNamespace = "info:fedora/fedora-system:def/model#"
)

// Outcome tells what became of an operation.
type Outcome string

// The outcomes.
const (
	Converted Outcome = "converted"
	Present   Outcome = "present" // the model has this very method already
	Skipped   Outcome = "skipped"
)

// Method is one operation for one content model. Fields that a failure left unknown are empty.
type Method struct {
	Definition repository.PID  `json:"definition,omitempty"`
	Deployment repository.PID  `json:"deployment,omitempty"`
	Model      repository.PID  `json:"model,omitempty"`
	Datastream repository.DSID `json:"datastream,omitempty"`
	Name       string          `json:"name,omitempty"`
	URL        string          `json:"url,omitempty"` // the method's template
	Outcome    Outcome         `json:"outcome"`
	Reason     string          `json:"reason,omitempty"` // why it was skipped
	Notes      []string        `json:"notes,omitempty"`  // where it differs from what Fedora did
}

// Model is a content model that has gained methods.
type Model struct {
	PID repository.PID `json:"pid"`
	XML string         `json:"xml"` // its whole new DS-COMPOSITE-MODEL
	// Replaces is the version that the methods were merged into. It is nil if there was none.
	Replaces *repository.Datastream `json:"-"`

	doc     *etree.Document
	changed bool
	err     error
}

// Conversion is all that [Convert] found.
type Conversion struct {
	Methods []Method `json:"methods"`
	Models  []Model  `json:"models"` // by PID
}

type converter struct {
	store    repository.Store
	options  ecm.Options
	methods  []Method
	models   map[repository.PID]*Model
	deployed map[repository.PID]map[string]bool // operations by definition
	// failure is the first error of the store itself, which is not the fault of any one object.
	failure error
}

// Convert reads a store's service definitions and deployments. It changes nothing.
func Convert(ctx context.Context, store repository.Store, options ecm.Options) (*Conversion, error) {
	options.MaxSize = cmp.Or(options.MaxSize, ecm.DefaultMaxSize)
	c := &converter{
		store: store, options: options, methods: []Method{},
		models: map[repository.PID]*Model{}, deployed: map[repository.PID]map[string]bool{},
	}
	c.each(ctx, repository.ServiceDeployment, c.deployment)
	c.each(ctx, repository.ServiceDefinition, c.definition)
	result := &Conversion{Methods: c.methods, Models: []Model{}}
	for _, pid := range slices.Sorted(maps.Keys(c.models)) {
		if model := c.models[pid]; model.changed {
			if model.XML = string(write(model.doc)); int64(len(model.XML)) > options.MaxSize {
				return nil, repository.TooLarge("with its new methods, the content model "+string(pid), options.MaxSize)
			}
			result.Models = append(result.Models, *model)
		}
	}
	return result, c.failure
}

func (c *converter) each(ctx context.Context, model repository.PID, visit func(context.Context, *repository.Object)) {
	for query := (repository.Query{Model: model}); c.failure == nil; {
		var objects []*repository.Object
		objects, c.failure = c.store.Objects(ctx, query)
		for _, object := range objects {
			visit(ctx, object)
			query.After = object.PID
		}
		if len(objects) < query.PageSize() {
			return
		}
	}
}

func (c *converter) skip(m Method, reason error) {
	m.Outcome, m.Reason = Skipped, reason.Error()
	c.methods = append(c.methods, m)
}

func (c *converter) deployment(ctx context.Context, object *repository.Object) {
	base := Method{Deployment: object.PID}
	definitions, models, err := c.relations(ctx, object)
	if len(definitions) > 0 {
		base.Definition = definitions[0]
	}
	methodMap, badMap := c.document(ctx, object, "METHODMAP")
	wsdl, badWSDL := c.document(ctx, object, "WSDL")
	if err = cmp.Or(err, badMap, badWSDL); err != nil {
		c.skip(base, err)
		return
	}
	var inputs map[string]repository.PID
	if _, found := object.Datastream("DSINPUTSPEC"); found {
		spec, err := c.document(ctx, object, "DSINPUTSPEC")
		if err != nil {
			c.skip(base, err)
			return
		}
		inputs = readInputSpec(spec.Root())
	}
	operations := readMethodMap(methodMap.Root())
	if len(operations) == 0 {
		c.skip(base, errors.New("its METHODMAP has no method"))
	}
	for _, op := range operations {
		for _, definition := range definitions {
			if c.deployed[definition] == nil {
				c.deployed[definition] = map[string]bool{}
			}
			c.deployed[definition][op.name] = true
		}
		m := base
		m.Name = op.name
		element, err := c.translate(&m, &translation{operation: op, inputs: inputs}, wsdl.Root())
		switch {
		case object.State != repository.Active:
			c.skip(m, errors.New("the deployment is not active"))
		case len(models) == 0:
			c.skip(m, errors.New("the deployment is the contractor of no content model"))
		case err != nil:
			c.skip(m, err)
		default:
			c.mergeInto(ctx, models, m, element)
		}
	}
}

func (c *converter) translate(m *Method, t *translation, wsdl *etree.Element) (*etree.Element, error) {
	location, err := locate(wsdl, t.name)
	if err != nil {
		return nil, err
	}
	if err := t.translate(location); err != nil {
		return nil, err
	}
	element := t.element(cmp.Or(m.Definition, m.Deployment))
	m.Datastream, m.URL, m.Notes = t.own, t.url, t.notes
	return element, lint(t.own, element, c.options)
}

func (c *converter) mergeInto(ctx context.Context, models []repository.PID, m Method, element *etree.Element) {
	for _, m.Model = range models {
		model := c.model(ctx, m.Model)
		err := model.err
		if err == nil {
			m.Outcome, err = merge(model.doc.Root(), m.Datastream, element)
		}
		if err != nil {
			c.skip(m, err)
			continue
		}
		model.changed = model.changed || m.Outcome == Converted
		c.methods = append(c.methods, m)
	}
}

// definition lists the operations that no deployment gives a URL.
func (c *converter) definition(ctx context.Context, object *repository.Object) {
	methodMap, err := c.document(ctx, object, "METHODMAP")
	if err != nil {
		if c.deployed[object.PID] == nil {
			c.skip(Method{Definition: object.PID}, err)
		}
		return
	}
	for _, op := range readMethodMap(methodMap.Root()) {
		if !c.deployed[object.PID][op.name] {
			c.skip(Method{Definition: object.PID, Name: op.name}, errors.New("no deployment that can be read gives it a URL"))
		}
	}
}

func (c *converter) model(ctx context.Context, pid repository.PID) *Model {
	if model := c.models[pid]; model != nil {
		return model
	}
	model := &Model{PID: pid, doc: etree.NewDocument()}
	c.models[pid] = model
	object, err := c.store.Object(ctx, pid)
	if errors.Is(err, repository.ErrNotFound) {
		model.err = fmt.Errorf("the content model %s is not in the store", pid)
		return model
	} else if err != nil {
		c.failure, model.err = err, err
		return model
	}
	model.Replaces, _ = object.Datastream(repository.CompositeModel)
	if object.State != repository.Active || model.Replaces != nil && model.Replaces.State != repository.Active {
		model.err = fmt.Errorf("the content model %s is not active", pid)
	} else if model.Replaces == nil {
		model.err = model.doc.ReadFromString(emptyModel)
	} else if model.doc, model.err = c.document(ctx, object, repository.CompositeModel); model.err == nil && !strings.EqualFold(model.doc.Root().Tag, "dsCompositeModel") {
		model.err = fmt.Errorf("%s/%s is not a dsCompositeModel", pid, repository.CompositeModel)
	}
	return model
}

func (c *converter) read(ctx context.Context, object *repository.Object, id repository.DSID) ([]byte, error) {
	ds, found := object.Datastream(id)
	if !found {
		return nil, repository.NoDatastream(object.PID, id)
	}
	data, err := repository.ReadAll(ctx, c.store, object.PID, ds, c.options.MaxSize)
	if err != nil && !errors.Is(err, repository.ErrExternal) && !errors.Is(err, repository.ErrTooLarge) && !errors.Is(err, repository.ErrDamaged) {
		c.failure = cmp.Or(c.failure, err)
	}
	return data, err
}

func (c *converter) document(ctx context.Context, object *repository.Object, id repository.DSID) (*etree.Document, error) {
	data, err := c.read(ctx, object, id)
	if err != nil {
		return nil, err
	}
	doc, err := xmldoc.Parse(bytes.NewReader(data), xmldoc.Options{MaxDepth: c.options.MaxDepth, AllowUndeclaredPrefixes: true})
	if err != nil {
		return nil, fmt.Errorf("%s/%s cannot be read: %w", object.PID, id, err)
	}
	return doc.Document, nil
}

func (c *converter) relations(ctx context.Context, object *repository.Object) (definitions, models []repository.PID, err error) {
	data, err := c.read(ctx, object, repository.RelsExt)
	if err != nil {
		return nil, nil, err
	}
	graph, err := rdf.ReadXML(bytes.NewReader(data), xmldoc.Options{MaxDepth: c.options.MaxDepth})
	if err != nil {
		return nil, nil, fmt.Errorf("%s/%s cannot be read: %w", object.PID, repository.RelsExt, err)
	}
	for triple := range graph.Triples() {
		pid, named := strings.CutPrefix(triple.Object.Value, uriPrefix)
		if named && triple.Predicate == modelNamespace+"isDeploymentOf" {
			definitions = append(definitions, repository.PID(pid))
		} else if named && triple.Predicate == modelNamespace+"isContractorOf" {
			models = append(models, repository.PID(pid))
		}
	}
	return definitions, models, nil
}
