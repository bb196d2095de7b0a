package xacml

import (
	"cmp"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/dsmethods/ecm/policy/internal/document"
	"github.com/dsmethods/ecm/repository"
)

const fedora = "urn:fedora:names:fedora:2.1:"

// Action is one of Fedora's operations.
type Action struct{ id, api string }

// Access returns the operation of Fedora's API-A with this name, such as getDatastreamDissemination.
func Access(name string) *Action {
	return &Action{fedora + "action:id-" + name, fedora + "action:api-a"}
}

// Management returns the operation of Fedora's API-M with this name, such as purgeObject.
func Management(name string) *Action {
	return &Action{fedora + "action:id-" + name, fedora + "action:api-m"}
}

// String returns the operation's name.
func (a *Action) String() string { return strings.TrimPrefix(a.id, fedora+"action:id-") }

// Request is what a policy can ask about. It is not safe for concurrent use.
type Request struct {
	Login   string     // empty for an anonymous caller
	Roles   []string   // under Fedora's names. "ou=Library" gives the attribute ou a value.
	Address netip.Addr // the client's; invalid where unknown
	Secure  bool
	Now     time.Time

	Action     *Action
	Object     *repository.Object
	Datastream repository.DSID // empty for the object itself
	Method     string
	// Written is the datastream as a write would leave it, and NewState the object's state after a change. Both are optional.
	Written  *repository.Datastream
	NewState repository.State

	islandora bool
	scratch   []string // backs single values, so that they need no allocation
	space     [16]string
}

// ErrUnknown is the cause of an Indeterminate that Fedora would not have had:
// the policy asks about something that Fedora knew and ecm does not.
var ErrUnknown = errors.New("ecm does not know")

// Islandora signs every stranger in with this name and role.
const (
	anonymousLogin = "anonymous"
	anonymousRole  = "anonymous user"
)

func (r *Request) one(value string) []string {
	r.scratch = append(r.scratch, value)
	return r.scratch[len(r.scratch)-1:]
}

// optional is one, or an empty bag for an empty value.
func (r *Request) optional(value string) []string {
	if value == "" {
		return nil
	}
	return r.one(value)
}

func (r *Request) instant(t time.Time) []string {
	if t.IsZero() {
		return nil
	}
	return r.one(repository.FormatTime(t))
}

func (r *Request) login() []string {
	if r.Login == "" && r.islandora {
		return r.one(anonymousLogin)
	}
	return r.optional(r.Login)
}

func (r *Request) roles() []string {
	if r.Login == "" && r.islandora {
		return r.one(anonymousRole)
	}
	return r.Roles
}

func (r *Request) owners() []string {
	owners := r.Object.Owners()
	for i := range owners {
		owners[i] = document.Normalize(owners[i])
	}
	return owners
}

func (r *Request) models() []string {
	uris := []string{repository.FedoraObject.URI()}
	for _, model := range r.Object.Models {
		if model != repository.FedoraObject {
			uris = append(uris, model.URI())
		}
	}
	return uris
}

// address spells IPv6 as Java does, with every group written out.
func (r *Request) address() ([]string, error) {
	switch address := r.Address.Unmap(); {
	case !address.IsValid():
		return nil, fmt.Errorf("%w the client's address", ErrUnknown)
	case address.Is4():
		return r.one(address.String()), nil
	default:
		b := address.As16()
		var groups []string
		for pair := range slices.Chunk(b[:], 2) {
			groups = append(groups, strconv.FormatUint(uint64(pair[0])<<8|uint64(pair[1]), 16))
		}
		return r.one(strings.Join(groups, ":")), nil
	}
}

func (r *Request) choose(secure, insecure string) []string {
	if r.Secure {
		return r.one(secure)
	}
	return r.one(insecure)
}

// stored reads a property of the datastream, or of the one that is being added.
func stored(property func(*repository.Datastream) string) func(*Request) []string {
	return func(r *Request) []string {
		current, _ := r.Object.Datastream(r.Datastream)
		if ds := cmp.Or(current, r.Written); ds != nil {
			return r.optional(property(ds))
		}
		return nil
	}
}

// written reads a property as a write would leave it. Before the content is known, it is taken to stay as it is.
func written(property func(*repository.Datastream) string) func(*Request) []string {
	return func(r *Request) []string {
		if r.Written != nil {
			return r.optional(property(r.Written))
		} else if r.Action.api == fedora+"action:api-m" {
			return stored(property)(r)
		}
		return nil
	}
}

func mimeType(ds *repository.Datastream) string  { return ds.MIMEType }
func formatURI(ds *repository.Datastream) string { return ds.FormatURI }
func state(ds *repository.Datastream) string     { return string(ds.State) }
func location(ds *repository.Datastream) string  { return ds.Location }
func created(ds *repository.Datastream) string   { return repository.FormatTime(ds.Created) }

func currentDate(r *Request) []string     { return r.one(formatDate(r.Now)) }
func currentDateTime(r *Request) []string { return r.instant(r.Now) }
func currentTime(r *Request) []string     { return r.one(r.Now.UTC().Format("15:04:05.000Z")) }

// blank is the value that Fedora gives the standard's own subject-id, resource-id and action-id.
func blank(r *Request) []string { return r.one("") }

const (
	standard     = "urn:oasis:names:tc:xacml:1.0:"
	ofObject     = "Resource " + fedora + "resource:object:"
	ofDatastream = "Resource " + fedora + "resource:datastream:"
	ofHTTP       = "Environment " + fedora + "environment:httpRequest:"
)

// attributes are keyed by category and AttributeId.
var attributes = map[string]func(*Request) []string{
	"Subject " + fedora + "subject:loginId":         (*Request).login,
	"Subject " + standard + "subject:subject-id":    blank,
	"Resource " + standard + "resource:resource-id": blank,
	"Action " + standard + "action:action-id":       blank,
	"Action " + fedora + "action:id":                func(r *Request) []string { return r.one(r.Action.id) },
	"Action " + fedora + "action:api":               func(r *Request) []string { return r.one(r.Action.api) },

	ofObject + "pid": func(r *Request) []string { return r.one(string(r.Object.PID)) },
	ofObject + "namespace": func(r *Request) []string {
		namespace, _, _ := strings.Cut(string(r.Object.PID), ":")
		return r.one(namespace)
	},
	ofObject + "state":            func(r *Request) []string { return r.optional(string(r.Object.State)) },
	ofObject + "newState":         func(r *Request) []string { return r.optional(string(r.NewState)) },
	ofObject + "owner":            (*Request).owners,
	ofObject + "createdDate":      func(r *Request) []string { return r.instant(r.Object.Created) },
	ofObject + "lastModifiedDate": func(r *Request) []string { return r.instant(r.Object.Modified) },

	"Resource info:fedora/fedora-system:def/model#hasModel": (*Request).models,
	"Resource " + fedora + "resource:disseminator:method":   func(r *Request) []string { return r.optional(r.Method) },

	ofDatastream + "id":             func(r *Request) []string { return r.optional(string(r.Datastream)) },
	ofDatastream + "state":          stored(state),
	ofDatastream + "mimeType":       stored(mimeType),
	ofDatastream + "formatUri":      stored(formatURI),
	ofDatastream + "location":       stored(location),
	ofDatastream + "createdDate":    stored(created),
	ofDatastream + "controlGroup":   stored(func(ds *repository.Datastream) string { return string(ds.Group) }),
	ofDatastream + "contentLength":  stored(func(ds *repository.Datastream) string { return strconv.FormatInt(ds.Size, 10) }),
	ofDatastream + "newState":       written(state),
	ofDatastream + "newMimeType":    written(mimeType),
	ofDatastream + "newFormatUri":   written(formatURI),
	ofDatastream + "newLocation":    written(location),
	ofDatastream + "newVersionable": written(func(ds *repository.Datastream) string { return strconv.FormatBool(ds.Versionable) }),

	"Environment " + fedora + "environment:currentDate":        currentDate,
	"Environment " + fedora + "environment:currentDateTime":    currentDateTime,
	"Environment " + fedora + "environment:currentTime":        currentTime,
	"Environment " + standard + "environment:current-date":     currentDate,
	"Environment " + standard + "environment:current-dateTime": currentDateTime,
	"Environment " + standard + "environment:current-time":     currentTime,

	ofHTTP + "scheme": func(r *Request) []string { return r.choose("https", "http") },
	ofHTTP + "security": func(r *Request) []string {
		return r.choose(fedora+"environment:httpRequest:security-secure", fedora+"environment:httpRequest:security-insecure")
	},
}

// unknowable are attributes of a resource that Fedora supplies and ecm cannot.
var unknowable = []string{
	"resource:asOfDateTime", "resource:datastream:asOfDateTime", "resource:datastream:infoType", "resource:datastream:locationType",
	"resource:datastream:altIds", "resource:datastream:newAltIds", "resource:datastream:checksum", "resource:datastream:newChecksum",
	"resource:datastream:checksumType", "resource:datastream:newChecksumType",
	"resource:object:context", "resource:object:encoding", "resource:object:formatUri", "resource:object:nPids",
}

// attribute returns how to look an attribute up. role is set if the caller's roles supply it.
func attribute(category, id string) (lookUp expression, role *string) {
	key := category + " " + id
	name, isFedoras := strings.CutPrefix(id, fedora)
	switch known := attributes[key]; {
	case known != nil:
		return func(r *Request) ([]string, error) { return known(r), nil }, nil
	case key == ofHTTP+"clientIpAddress":
		return (*Request).address, nil
	case key == "Subject fedoraRole" || key == "Subject role":
		return func(r *Request) ([]string, error) { return r.roles(), nil }, new("")
	case category == "Subject" && !isFedoras:
		prefix := id + "="
		return func(r *Request) (values []string, _ error) {
			for _, role := range r.Roles {
				if value, found := strings.CutPrefix(role, prefix); found {
					values = append(values, value)
				}
			}
			return values, nil
		}, &prefix
	case !isFedoras || strings.HasPrefix(key, ofHTTP) || slices.Contains(unknowable, name):
		// An empty bag could switch off a rule that denied in Fedora.
		unknown := fmt.Errorf("%w the attribute %s", ErrUnknown, id)
		return func(*Request) ([]string, error) { return nil, unknown }, nil
	default:
		// Fedora has no value either. Its own examples hold several misspelled names.
		return func(*Request) ([]string, error) { return nil, nil }, nil
	}
}
