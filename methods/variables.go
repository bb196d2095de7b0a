package methods

import (
	"fmt"
	"net/url"
	"strconv"

	"github.com/dsmethods/ecm/ecm"
	"github.com/dsmethods/ecm/methods/pipeline"
	"github.com/dsmethods/ecm/repository"
	"github.com/dsmethods/ecm/substitution"
)

// variables gives a method's templates their values for one call.
type variables struct {
	binding    *Binding
	datastream *repository.Datastream // at the version that the call is about
	parameters url.Values
	links      []link
	entries    *pipeline.Results // once the method's pipeline has run
	secrets    []string          // the values given out, to be kept from logs and errors
}

// Resolve implements substitution.Resolver.
func (v *variables) Resolve(name string) (substitution.Value, error) {
	if text, found := v.predefined(name); found {
		return substitution.Text(text), nil
	}
	for _, l := range v.links {
		if l.variable == name {
			return substitution.Text(v.binding.service.options.PublicURL + LinkPath + l.token), nil
		}
	}
	if secret, found := ecm.SecretName(name); found {
		return v.secret(secret)
	}
	if p, found := v.binding.Method.Parameter(name); found {
		if given := v.parameters[name]; len(given) > 0 {
			return substitution.Text(given[0]), nil
		}
		return substitution.Text(p.Value), nil
	}
	if value, found, err := v.fromPipeline(name); found {
		return value, err
	}
	return substitution.Value{}, fmt.Errorf("the variable %s has no value", name)
}

func (v *variables) predefined(name string) (text string, found bool) {
	s, access, ds := v.binding.service, v.binding.Access, v.datastream
	if ds == nil {
		ds = &repository.Datastream{} // that a setter is about to create, so its properties are empty
	}
	switch name {
	case ecm.VarPID:
		return string(access.PID), true
	case ecm.VarDatastream:
		return string(access.ID), true
	case ecm.VarFedoraServer:
		return s.options.FedoraServer, true
	case ecm.VarServer:
		return s.server, true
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
		if v.datastream == nil {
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

func (v *variables) contentLocation() string {
	s, access, ds := v.binding.service, v.binding.Access, v.datastream
	if ds == nil {
		return ""
	} else if !ds.Group.Stored() {
		return s.Location(ds)
	}
	location := s.DatastreamURL(access.PID, ds.ID) + "/content"
	if ds != access.Datastream {
		location += "?asOfDateTime=" + repository.FormatTime(ds.Created)
	}
	return location
}

func (v *variables) secret(name string) (substitution.Value, error) {
	options := &v.binding.service.options
	var value string
	var found bool
	if options.Secret != nil {
		var err error
		if value, found, err = options.Secret(name); err != nil {
			return substitution.Value{}, err
		}
	}
	if !found {
		options.Log.Warn("a method uses a secret that is not set", "method", v.binding.Method.Name, "variable", "ECM_SECRET_"+name)
	} else if value != "" {
		v.secrets = append(v.secrets, value)
	}
	return substitution.Text(value), nil
}
