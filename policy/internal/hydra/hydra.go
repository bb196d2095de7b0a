// Package hydra reads the rightsMetadata of Hydra (now Samvera) applications.
//
// The document grants reading and editing to persons and groups. An embargo keeps
// all but editors out until a date, and a lease ends public reading at a date. An
// object can inherit further grants from the defaultRights of the object that governs it.
package hydra

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"time"

	"github.com/beevik/etree"

	"github.com/dsmethods/ecm/policy/internal/document"
	"github.com/dsmethods/ecm/repository"
	"github.com/dsmethods/ecm/repository/xmldoc"
)

// The datastreams that hold rights.
const (
	Own       repository.DSID = "rightsMetadata"
	Inherited repository.DSID = "defaultRights"
)

const namespace = "http://hydra-collab.stanford.edu/schemas/rightsMetadata/v1"

// The groups that callers are in without being given a role.
const (
	public     = "public"
	registered = "registered"
)

// Rights is one parsed document. It never changes.
type Rights struct {
	read, edit     []Grant
	embargo, lease period
}

// Grant gives a person or a group access.
type Grant struct {
	Access string // read or edit
	Kind   string // person or group
	Name   string
}

// period is an embargo or a lease.
type period struct {
	ends  time.Time // zero if there is none
	after string    // the visibility from then on: open, authenticated, restricted, or empty to keep the grants
}

func (p period) ended(now time.Time) bool { return !p.ends.IsZero() && !now.Before(p.ends) }

// Parse reads a rightsMetadata or defaultRights datastream.
func Parse(data []byte) (*Rights, error) {
	doc, err := xmldoc.Parse(bytes.NewReader(data), xmldoc.Options{})
	if err != nil {
		return nil, err
	}
	root := doc.Root()
	if root.Tag != "rightsMetadata" || root.NamespaceURI() != namespace {
		return nil, fmt.Errorf("the root element is not rightsMetadata in the namespace %s", namespace)
	}
	r := &Rights{read: grants(root, "read"), edit: grants(root, "edit")}
	if r.embargo, err = parsePeriod(doc, "embargo", ""); err != nil {
		return nil, err
	}
	if r.lease, err = parsePeriod(doc, "lease", "restricted"); err != nil {
		return nil, err
	}
	return r, nil
}

func grants(root *etree.Element, access string) (found []Grant) {
	for _, e := range root.FindElements("access[@type='" + access + "']/machine/*") {
		if name := document.Normalize(strings.TrimSpace(e.Text())); name != "" && (e.Tag == "person" || e.Tag == "group") {
			found = append(found, Grant{access, e.Tag, name})
		}
	}
	return found
}

func parsePeriod(doc *xmldoc.Document, name, after string) (period, error) {
	p := period{after: after}
	for _, e := range doc.Root().FindElements(name + "/machine/*") {
		text, line := strings.TrimSpace(e.Text()), doc.Position(e).Line
		switch {
		case text == "" || e.SelectAttrValue("type", "") == "deactivated":
		case e.Tag == "date":
			ends, err := repository.ParseTime(text)
			if err != nil {
				return p, fmt.Errorf("line %d: the %s's date %.40q is not written like 2030-01-31", line, name, text)
			} else if !p.ends.IsZero() && !p.ends.Equal(ends) {
				return p, fmt.Errorf("line %d: the %s has two dates", line, name)
			}
			p.ends = ends
		case e.Tag == "visibility" && e.SelectAttrValue("scope", "") == "after":
			if p.after = text; text != "open" && text != "authenticated" && text != "restricted" {
				return p, fmt.Errorf("line %d: the visibility %.40q is not open, authenticated or restricted", line, text)
			}
		case e.Tag != "visibility" && e.Tag != "date_deactivated":
			return p, fmt.Errorf("line %d: %s in the %s cannot be evaluated", line, e.Tag, name)
		}
	}
	return p, nil
}

// Groups returns the groups that the document names, but for public and registered.
func (r *Rights) Groups() (groups []string) {
	for _, g := range slices.Concat(r.read, r.edit) {
		if g.Kind == "group" && !g.general() {
			groups = append(groups, g.Name)
		}
	}
	return groups
}

// Governors returns the objects that a RELS-EXT names with isGovernedBy. Releases of Hydra differ in the predicate's namespace.
func Governors(relsExt []byte) (governors []repository.PID, err error) {
	for d := xmldoc.NewDecoder(bytes.NewReader(relsExt), xmldoc.Options{AllowUndeclaredPrefixes: true}); ; {
		token, err := d.Next()
		if errors.Is(err, io.EOF) || err != nil && !bytes.Contains(relsExt, []byte("isGovernedBy")) {
			return governors, nil
		} else if err != nil {
			return nil, err
		} else if token.Kind != xmldoc.Start || token.Name.Local != "isGovernedBy" {
			continue
		}
		var pid repository.PID
		for _, attr := range token.Attrs {
			if attr.Name.Local == "resource" {
				pid, _ = repository.PIDOfURI(attr.Value)
			}
		}
		if pid == "" {
			return nil, fmt.Errorf("line %d: isGovernedBy does not name an object", token.Position.Line)
		}
		governors = append(governors, pid)
	}
}
