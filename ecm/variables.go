package ecm

import (
	"strings"

	"github.com/dsmethods/ecm/substitution"
)

// The predefined variables, by the names under which templates ask their
// resolver. Authors may write them in any letter case. Besides these, a resolver
// is asked for user parameters by their own names, for secrets (see
// [SecretName]) and for links to siblings (see [Link]).
const (
	VarPID             = "pid"
	VarDatastream      = "datastream"
	VarFedoraServer    = "local.fedora.server"
	VarUsername        = "username"
	VarFormatURI       = "formatURI"
	VarMIMEType        = "mimetype"
	VarContentLocation = "contentLocation"
	VarDatastreamState = "datastreamState"
	VarCreated         = "created"
	VarDigest          = "digest"
	VarDigestType      = "digestType"
	VarControlGroup    = "controlGroup"
	VarLabel           = "label"
	VarServer          = "ecm.server"
	VarVersion         = "ecm.version"
	VarSize            = "ecm.size"
	VarContentURL      = "ecm.contentURL"
	VarBase64          = "ecm.base64"   // only in a text body
	VarPrevious        = "ecm.previous" // only where there is an answer before
)

const (
	secretPrefix = "secret."
	ownPrefix    = "ecm."
)

var predefined = []substitution.Variable{
	{Name: VarPID},
	{Name: VarDatastream},
	{Name: VarFedoraServer, Kind: substitution.Server},
	{Name: VarUsername},
	{Name: VarFormatURI},
	{Name: VarMIMEType},
	{Name: VarContentLocation, Kind: substitution.Location},
	{Name: VarDatastreamState},
	{Name: VarCreated},
	{Name: VarDigest},
	{Name: VarDigestType},
	{Name: VarControlGroup},
	{Name: VarLabel},
	{Name: VarServer, Kind: substitution.Server},
	{Name: VarVersion},
	{Name: VarSize},
	{Name: VarContentURL, Kind: substitution.Location},
}

// SecretName returns NAME for the variable secret.NAME, as a resolver is asked
// for it: in capitals, with _ for - and ., ready to follow ECM_SECRET_.
func SecretName(variable string) (name string, ok bool) {
	return strings.CutPrefix(variable, secretPrefix)
}

func lookUpPredefined(name string) (substitution.Variable, bool) {
	// The first description of datastream methods spells it so, and models copy it.
	if strings.EqualFold(name, "digesttType") {
		name = VarDigestType
	}
	for _, v := range predefined {
		if strings.EqualFold(v.Name, name) {
			return v, true
		}
	}
	if id, found := siblingOf(name); found {
		return substitution.Variable{Name: siblingPrefix + string(id) + siblingSuffix, Kind: substitution.Location}, true
	}
	if !hasPrefixFold(name, secretPrefix) {
		return substitution.Variable{}, false
	}
	secret := strings.NewReplacer("-", "_", ".", "_").Replace(strings.ToUpper(name[len(secretPrefix):]))
	valid := secret != "" && strings.Trim(secret, "ABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_") == ""
	return substitution.Variable{Name: secretPrefix + secret, Kind: substitution.Secret}, valid
}

// reserved reports whether a name is predefined, or kept for what will be.
func reserved(name string) bool {
	_, known := lookUpPredefined(name)
	return known || hasPrefixFold(name, secretPrefix) || hasPrefixFold(name, ownPrefix)
}

func hasPrefixFold(s, prefix string) bool {
	return len(s) >= len(prefix) && strings.EqualFold(s[:len(prefix)], prefix)
}
