// Package variables gives the ${…} in a method's templates their values for one call: the caller's parameters,
// properties of the object and datastream, secrets, signed links, and the entries of the method's pipeline.
package variables

import (
	"fmt"
	"log/slog"
	"net/url"
	"strconv"

	"github.com/dsmethods/ecm/ecm"
	"github.com/dsmethods/ecm/methods/internal/content"
	"github.com/dsmethods/ecm/methods/internal/link"
	"github.com/dsmethods/ecm/methods/internal/site"
	"github.com/dsmethods/ecm/methods/pipeline"
	"github.com/dsmethods/ecm/repository"
	"github.com/dsmethods/ecm/substitution"
)

// Server has the values that are the same for every call.
type Server struct {
	Site *site.Site
	// Secret returns the value of secret.NAME. Nil knows none.
	Secret func(name string) (value string, found bool, err error)
	Log    *slog.Logger
	// Base64Mark is the value of ${ecm.base64}: a text that nobody can guess, which the content replaces as it is sent.
	Base64Mark string
}

// Set is the variables of one call. It is not safe for concurrent use.
type Set struct {
	Server     *Server
	Method     *ecm.Method
	Own        content.Source // its Version is nil where a setter is to create the datastream
	Parameters url.Values
	Links      []Link
	Entries    *pipeline.Results // once the method's pipeline has run
	// Masked tells that the call is only shown, not sent.
	Masked bool

	previous *substitution.Value // nil until a step has been answered
	secrets  []string
	private  bool // the expression at hand has read something that callers may not see
}

// Link is the signed link that a variable stands for.
type Link struct {
	Variable string
	Token    string
	To       content.Source
}

// AddLink gives a variable its link. The token counts as a secret.
func (v *Set) AddLink(l Link) {
	v.Links = append(v.Links, l)
	v.AddSecret(l.Token)
}

// Resolve implements substitution.Resolver.
func (v *Set) Resolve(name string) (substitution.Value, error) {
	if text, found := v.predefined(name); found {
		return substitution.Text(text), nil
	}
	for _, l := range v.Links {
		if l.Variable == name {
			return substitution.Text(v.Server.Site.URL + link.Path + l.Token), nil
		}
	}
	if secret, found := ecm.SecretName(name); found {
		return v.secret(secret)
	}
	if p, found := v.Method.Parameter(name); found {
		if given := v.Parameters[name]; len(given) > 0 {
			return substitution.Text(given[0]), nil
		}
		return substitution.Text(p.Value), nil
	}
	switch {
	case name == ecm.VarBase64 && !v.Masked:
		return substitution.Text(v.Server.Base64Mark), nil
	case name == ecm.VarPrevious && v.previous != nil:
		v.private = true
		return *v.previous, nil
	case name == ecm.VarBase64, name == ecm.VarPrevious:
		return substitution.Value{}, substitution.ErrLater
	}
	if value, found, err := v.fromPipeline(name); found {
		return value, err
	}
	return substitution.Value{}, fmt.Errorf("the variable %s has no value", name)
}

func (v *Set) predefined(name string) (text string, found bool) {
	s, access, ds := v.Server.Site, v.Own.Access, v.Own.Version
	if ds == nil {
		ds = &repository.Datastream{} // a setter is about to create it, so its properties are empty
	}
	switch name {
	case ecm.VarPID:
		return string(access.PID), true
	case ecm.VarDatastream:
		return string(access.ID), true
	case ecm.VarFedoraServer:
		return s.FedoraServer, true
	case ecm.VarServer:
		return s.Server, true
	case ecm.VarUsername:
		return access.Caller().Name, true
	case ecm.VarFormatURI:
		return ds.FormatURI, true
	case ecm.VarMIMEType:
		return ds.MIMEType, true
	case ecm.VarContentLocation:
		return v.contentLocation(), true
	case ecm.VarDatastreamState:
		return string(ds.State), true
	case ecm.VarCreated:
		if v.Own.Version == nil {
			return "", true
		}
		return repository.FormatTime(ds.Created), true
	case ecm.VarDigest:
		return digestOf(ds).Value, true
	case ecm.VarDigestType:
		return string(digestOf(ds).Algorithm), true
	case ecm.VarControlGroup:
		return string(ds.Group), true
	case ecm.VarLabel:
		return ds.Label, true
	case ecm.VarVersion:
		return string(ds.VersionID), true
	case ecm.VarSize:
		if ds.Size == 0 && ds.SHA256 == "" {
			return "", true // not known, which is not the same as empty
		}
		return strconv.FormatInt(ds.Size, 10), true
	default:
		return "", false
	}
}

// digestOf leaves out an algorithm that has no value to go with it.
func digestOf(ds *repository.Datastream) repository.Digest {
	if ds.Digest.Value == "" {
		return repository.Digest{}
	}
	return ds.Digest
}

func (v *Set) contentLocation() string {
	s, access, ds := v.Server.Site, v.Own.Access, v.Own.Version
	if ds == nil {
		return ""
	} else if !ds.Group.Stored() {
		return s.Location(ds.Location)
	}
	location := s.DatastreamURL(access.PID, ds.ID) + "/content"
	if ds != access.Datastream {
		location += "?asOfDateTime=" + repository.FormatTime(ds.Created)
	}
	return location
}

func (v *Set) secret(name string) (substitution.Value, error) {
	var value string
	var found bool
	if v.Server.Secret != nil {
		var err error
		if value, found, err = v.Server.Secret(name); err != nil {
			return substitution.Value{}, err
		}
	}
	if !found {
		v.Server.Log.Warn("a method uses a secret that is not set", "method", v.Method.Name, "variable", "ECM_SECRET_"+name)
	}
	v.AddSecret(value)
	v.private = true
	return substitution.Text(value), nil
}
