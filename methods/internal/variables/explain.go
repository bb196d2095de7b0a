package variables

import (
	"slices"

	"github.com/dsmethods/ecm/ecm"
	"github.com/dsmethods/ecm/substitution"
)

// Variable is a value that a call uses, before it is escaped for its place.
type Variable struct {
	Name   string `json:"name"`
	Value  string `json:"value"`
	Origin Origin `json:"origin"`
}

// Origin is where a variable's value comes from.
type Origin string

// The origins.
const (
	FromCaller        Origin = "caller"
	FromDefault       Origin = "default" // of a user parameter that the caller left out
	FromModel         Origin = "model"   // a default parameter
	FromObject        Origin = "object"
	FromDatastream    Origin = "datastream"
	FromConfiguration Origin = "configuration"
	FromSecret        Origin = "secret"
	FromUnsetSecret   Origin = "secret, not set"
	FromLink          Origin = "signed link"
	FromPipeline      Origin = "pipeline" // has no value until that has run
	FromPrevious      Origin = "answer before"
	FromContent       Origin = "content" // in base64
)

// Explain lists the method's parameters, and then the other variables that its templates use. Secrets are masked.
func (v *Set) Explain() []Variable {
	m, all := v.Method, []Variable{}
	for _, p := range m.Parameters {
		all = append(all, v.explainOne(p.Name))
	}
	for _, d := range m.Defaults {
		// Only an unused default can fail here, since planning has rendered the others.
		if text, err := d.Value.RenderMasked(v); err == nil {
			all = append(all, Variable{d.Name, text, FromModel})
		}
	}
	for _, t := range templatesOf(m) {
		for _, used := range t.Variables() {
			if !slices.ContainsFunc(all, func(known Variable) bool { return known.Name == used.Name }) {
				all = append(all, v.explainOne(used.Name))
			}
		}
	}
	return all
}

// Values lists the values of the method's parameters and of all variables that its templates use, signed links aside.
func (v *Set) Values() (values []string) {
	add := func(name string) {
		if !slices.ContainsFunc(v.Links, func(l Link) bool { return l.Variable == name }) {
			value, _ := v.Resolve(name) // the same for every call where it fails
			values = append(values, value.String())
		}
	}
	for _, p := range v.Method.Parameters {
		add(p.Name)
	}
	for _, t := range templatesOf(v.Method) {
		for _, used := range t.Variables() {
			add(used.Name)
		}
	}
	v.private = false
	return values
}

func (v *Set) explainOne(name string) Variable {
	if secret, found := ecm.SecretName(name); found {
		if value, err := v.secret(secret); err != nil || value.Empty() {
			return Variable{name, "", FromUnsetSecret}
		}
		return Variable{name, substitution.Mask, FromSecret}
	}
	value, _ := v.Resolve(name) // a pipeline's key has no value yet
	_, predefined := v.predefined(name)
	_, declared := v.Method.Parameter(name)
	origin := FromPipeline
	switch {
	case name == ecm.VarUsername, declared && v.Parameters.Has(name):
		origin = FromCaller
	case declared:
		origin = FromDefault
	case name == ecm.VarPrevious:
		origin = FromPrevious
	case name == ecm.VarBase64:
		origin = FromContent
	case name == ecm.VarPID:
		origin = FromObject
	case name == ecm.VarServer, name == ecm.VarFedoraServer:
		origin = FromConfiguration
	case predefined:
		origin = FromDatastream
	case slices.ContainsFunc(v.Links, func(l Link) bool { return l.Variable == name }):
		origin = FromLink
	}
	return Variable{name, value.String(), origin}
}

func templatesOf(m *ecm.Method) []*substitution.Template {
	var all []*substitution.Template
	if m.Pipeline != nil {
		for _, e := range m.Pipeline.Elements {
			all = append(all, e.Value)
			for _, a := range e.Attributes {
				all = append(all, a.Template)
			}
			if e.Request != nil {
				_, _, _, _ = e.Request.Fill(func(t *substitution.Template) (string, error) { // Fill is used here only to visit each template
					all = append(all, t)
					return "", nil
				})
			}
		}
	}
	addBody := func(b *ecm.Body) {
		if b.Part != nil {
			all = append(all, b.Part.Selector)
		}
		all = append(all, b.Text)
	}
	for _, step := range m.Steps {
		all = append(all, step.Resource.URL)
		for _, header := range step.Headers {
			all = append(all, header.Value)
		}
		addBody(&step.Body)
		for _, f := range step.Body.Fields {
			addBody(&f.Body)
			all = append(all, f.FileName)
		}
		if a := step.Auth; a != nil {
			all = append(all, a.URL, a.ID, a.Secret, a.Scope, a.Audience)
		}
		if p := step.Poll; p != nil {
			all = append(all, p.URL, p.Path)
		}
	}
	return slices.DeleteFunc(append(all, m.DownloadName), func(t *substitution.Template) bool { return t == nil })
}
