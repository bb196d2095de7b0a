// Package fedora6 turns objects into the OCFL that Fedora 6 stores, and back.
//
// Fedora 6 keeps resources: containers, which are RDF, and binaries, each with a description in RDF.
// Each resource has a header, a JSON file below .fcrepo. Fedora's migration tool makes a Fedora 3 object
// into an archival group: one OCFL object that holds a container, and a binary for each datastream.
// An [Export] writes that form. A [Source] reads it, any other resource, and OCFL without headers.
package fedora6

import (
	"crypto/md5"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/dsmethods/ecm/repository"
)

// The IDs and logical paths of resources.
const (
	repositoryID = "info:fedora"

	headerFolder      = ".fcrepo/"
	rootHeader        = headerFolder + "fcr-root.json"
	containerFile     = "fcr-container.nt"
	descriptionSuffix = "~fcr-desc.nt"
	aclSuffix         = "~fcr-acl.nt"
)

// The interaction models, which are the kinds of resource.
const (
	containerModel   = "http://www.w3.org/ns/ldp#BasicContainer"
	binaryModel      = "http://www.w3.org/ns/ldp#NonRDFSource"
	descriptionModel = "http://fedora.info/definitions/v4/repository#NonRdfSourceDescription"
)

// The ways in which Fedora serves a binary whose content is at a URL.
const (
	proxyHandling    = "proxy"
	redirectHandling = "redirect"
)

// header is what Fedora knows of a resource. It refuses a header with any other field.
type header struct {
	ID               string    `json:"id"`
	Parent           string    `json:"parent"`
	ArchivalGroupID  string    `json:"archivalGroupId,omitempty"`
	StateToken       string    `json:"stateToken"`
	InteractionModel string    `json:"interactionModel"`
	MIMEType         string    `json:"mimeType,omitempty"`
	Filename         string    `json:"filename,omitempty"`
	ContentSize      int64     `json:"contentSize"`
	Digests          []string  `json:"digests"`
	ExternalURL      string    `json:"externalUrl,omitempty"`
	ExternalHandling string    `json:"externalHandling,omitempty"`
	Created          time.Time `json:"createdDate"`
	CreatedBy        string    `json:"createdBy,omitempty"`
	Modified         time.Time `json:"lastModifiedDate"`
	ModifiedBy       string    `json:"lastModifiedBy,omitempty"`
	MementoCreated   time.Time `json:"mementoCreatedDate"`
	ArchivalGroup    bool      `json:"archivalGroup"`
	ObjectRoot       bool      `json:"objectRoot"`
	Deleted          bool      `json:"deleted"`
	ContentPath      string    `json:"contentPath,omitempty"`
	HeadersVersion   string    `json:"headersVersion"`
}

func stateToken(modified time.Time) string {
	return fmt.Sprintf("%X", md5.Sum(strconv.AppendInt(nil, modified.UnixMilli(), 10)))
}

func digestURN(d repository.Digest) string {
	return "urn:" + strings.ToLower(string(d.Algorithm)) + ":" + d.Value
}

func (h *header) checksums() (all []repository.Digest) {
	for _, urn := range h.Digests {
		if algorithm, value, found := strings.Cut(strings.TrimPrefix(urn, "urn:"), ":"); found && value != "" {
			all = append(all, repository.ParseDigest(algorithm, value))
		}
	}
	return all
}
