package openapi

import (
	"cmp"
	"encoding/json"
	"fmt"
	"net/url"
	"strings"

	"github.com/dsmethods/ecm/ecm"
)

type operation struct {
	ID          string              `json:"operationId"`
	Description string              `json:"description,omitempty"`
	Tags        []ecm.Type          `json:"tags"`
	Parameters  []parameter         `json:"parameters,omitempty"`
	RequestBody *message            `json:"requestBody,omitempty"`
	Responses   map[string]*message `json:"responses"`
}

type parameter struct {
	Name        string `json:"name"`
	In          string `json:"in"`
	Description string `json:"description,omitempty"`
	Required    bool   `json:"required,omitempty"`
	Schema      schema `json:"schema"`
}

type schema struct {
	Type    ecm.ParameterType `json:"type"`
	Format  string            `json:"format,omitempty"`
	Pattern string            `json:"pattern,omitempty"`
	Default json.RawMessage   `json:"default,omitempty"`
	Enum    []json.RawMessage `json:"enum,omitempty"`
}

// message is a request's body or a response.
type message struct {
	Ref         string           `json:"$ref,omitempty"`
	Description string           `json:"description,omitempty"`
	Content     map[string]media `json:"content,omitempty"`
}

type media struct {
	Schema schema `json:"schema"`
}

// Methods describes one datastream's methods, from their public blocks alone. base is the datastream's URL.
func Methods(listing ecm.Listing, base string) Document {
	d := fixed()
	d.Info = info{Title: fmt.Sprintf("The methods of %s/%s", listing.PID, listing.Datastream), Version: d.Info.Version}
	d.Servers, d.Paths = []server{{base + "/methods"}}, map[string]path{}
	for _, m := range listing.Methods {
		d.Paths["/"+url.PathEscape(m.Name)] = path{strings.ToLower(string(m.HTTPVerb)): raw(describe(&m.Public))}
	}
	return d
}

func describe(m *ecm.Public) operation {
	anything := map[string]media{"*/*": {schema{Type: ecm.String, Format: "binary"}}}
	op := operation{ID: m.Name, Description: m.Docs, Tags: []ecm.Type{m.Type}, Responses: map[string]*message{
		"default": {Ref: "#/components/responses/Problem"},
	}}
	for _, p := range m.Parameters {
		op.Parameters = append(op.Parameters, parameter{Name: p.Name, In: "query", Description: p.Docs, Required: p.Required, Schema: schemaOf(p)})
	}
	switch {
	case m.Redirect:
		op.Responses["3XX"] = &message{Description: "A redirect to the service."}
	case m.Type == ecm.Setter:
		op.Responses["200"] = &message{Description: "What was stored, with the new version's ETag.", Content: anything}
		op.Parameters = append(op.Parameters, parameter{
			Name: "If-Match", In: "header", Description: "The ETag of the version that was read.", Schema: schema{Type: ecm.String},
		})
	default:
		op.Responses["200"] = &message{Description: "The service's answer.", Content: anything}
	}
	// Whether a method takes the caller's body is in its private part, so each that could is given one.
	if m.HTTPVerb == ecm.POST {
		op.RequestBody = &message{Description: "Content for a method that sends it on to its service. Leave it out for any other.", Content: anything}
	}
	return op
}

func schemaOf(p ecm.Parameter) schema {
	s := schema{Type: cmp.Or(p.Type, ecm.String)}
	value := func(text string) json.RawMessage {
		// A model spells numbers and booleans as JSON does.
		if s.Type != ecm.String && json.Valid([]byte(text)) {
			return json.RawMessage(text)
		}
		return raw(text)
	}
	if p.Pattern != "" && s.Type == ecm.String {
		s.Pattern = "^(?:" + p.Pattern + ")$"
	}
	if !p.Required && p.Value != "" {
		s.Default = value(p.Value)
	}
	for _, text := range p.Values {
		s.Enum = append(s.Enum, value(text))
	}
	return s
}
