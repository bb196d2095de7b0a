package repository

import (
	"net/url"
	"strings"
	"unicode"
	"unicode/utf8"
)

// PID is an object's persistent identifier, namespace:id.
type PID string

// DSID names a datastream within its object.
type DSID string

// VersionID names a version within its datastream, such as DC.3.
type VersionID string

// The content models that every Fedora repository has.
const (
	FedoraObject      PID = "fedora-system:FedoraObject-3.0"
	ContentModel      PID = "fedora-system:ContentModel-3.0"
	ServiceDefinition PID = "fedora-system:ServiceDefinition-3.0"
	ServiceDeployment PID = "fedora-system:ServiceDeployment-3.0"
)

// The datastreams that have a meaning to the repository itself.
const (
	DC             DSID = "DC"
	RelsExt        DSID = "RELS-EXT"
	RelsInt        DSID = "RELS-INT"
	Audit          DSID = "AUDIT"
	Policy         DSID = "POLICY"
	CompositeModel DSID = "DS-COMPOSITE-MODEL"
)

const (
	uriPrefix     = "info:fedora/"
	maxNameLength = 64
)

// ParsePID checks s against Fedora's syntax. Like Fedora it takes %3A for the
// colon and writes other escapes, which are part of the PID, in upper case.
func ParsePID(s string) (PID, error) {
	namespace, id, found := strings.Cut(s, ":")
	if !found {
		if i := strings.Index(strings.ReplaceAll(s, "%3a", "%3A"), "%3A"); i >= 0 {
			return ParsePID(s[:i] + ":" + s[i+3:])
		}
	}
	if namespace == "" || id == "" {
		return "", Errorf(ErrInvalid, "%.80q is not a PID: write namespace:id", s)
	}
	if len(s) > maxNameLength {
		return "", Errorf(ErrInvalid, "%.80q is not a PID: it is longer than %d characters", s, maxNameLength)
	}
	for _, c := range namespace {
		if !isAlphanumeric(c) && c != '.' && c != '-' {
			return "", Errorf(ErrInvalid, "%q is not a PID: its namespace cannot hold %q", s, c)
		}
	}
	for i, c := range id {
		switch {
		case isAlphanumeric(c) || strings.ContainsRune(".-~_", c):
		case c == '%' && i+2 < len(id) && isHex(id[i+1]) && isHex(id[i+2]):
			at := len(namespace) + 1 + i
			s = s[:at] + strings.ToUpper(s[at:at+3]) + s[at+3:]
		default:
			return "", Errorf(ErrInvalid, "%q is not a PID: write %q as %%XX", s, c)
		}
	}
	return PID(s), nil
}

// ParseEscapedPID reads a PID from one segment of a URL's path. A PID's own
// escapes should be escaped again there, but many clients leave them as they are.
func ParseEscapedPID(segment string) (PID, error) {
	if text, err := url.PathUnescape(segment); err == nil {
		if pid, err := ParsePID(text); err == nil {
			return pid, nil
		}
	}
	return ParsePID(segment)
}

// PIDOfURI returns the object that an info:fedora/ URI names, if it names one.
func PIDOfURI(uri string) (PID, bool) {
	rest, found := strings.CutPrefix(uri, uriPrefix)
	pid, err := ParsePID(rest)
	return pid, found && err == nil
}

// URI is the name by which RDF refers to the object.
func (p PID) URI() string { return uriPrefix + string(p) }

// Escaped is the PID as one segment of a URL's path.
func (p PID) Escaped() string { return strings.ReplaceAll(string(p), "%", "%25") }

// ParseDSID checks that s is an XML name of at most 64 characters, without a colon.
func ParseDSID(s string) (DSID, error) {
	if n := utf8.RuneCountInString(s); n == 0 || n > maxNameLength {
		return "", Errorf(ErrInvalid, "%.80q is not a datastream ID: it must have 1 to %d characters", s, maxNameLength)
	}
	for i, c := range s {
		letter := unicode.IsLetter(c) && c != 'ª' && c != 'µ' && c != 'º' // which no XML name has
		inside := unicode.IsDigit(c) || unicode.IsMark(c) || c == '.' || c == '-' || c == '·'
		if !letter && c != '_' && (i == 0 || !inside) {
			return "", Errorf(ErrInvalid, "%q is not a datastream ID: start with a letter and go on with letters, digits, '.', '-' or '_'", s)
		}
	}
	return DSID(s), nil
}

func isAlphanumeric(c rune) bool {
	return 'a' <= c && c <= 'z' || 'A' <= c && c <= 'Z' || '0' <= c && c <= '9'
}

func isHex(c byte) bool { return strings.IndexByte("0123456789abcdefABCDEF", c) >= 0 }
