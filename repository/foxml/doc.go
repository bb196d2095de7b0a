// Package foxml moves objects into and out of a store as FOXML, the XML in
// which Fedora 3 keeps and exports an object with its whole history.
//
// [Read] turns one document into a [repository.Record] and [Write] does the
// reverse, both in memory that does not grow with managed content. What FOXML
// has no place for, such as who wrote a version, travels in extproperty
// elements, so that writing and reading again loses nothing.
//
// An [Importer] brings many objects into a store, from [Files] or any other
// source. It compares before it writes, so an interrupted import is resumed by
// running it again.
package foxml

import "github.com/dsmethods/ecm/repository"

const (
	namespace = "info:fedora/fedora-system:def/foxml#"

	stateProperty    = "info:fedora/fedora-system:def/model#state"
	labelProperty    = "info:fedora/fedora-system:def/model#label"
	ownerProperty    = "info:fedora/fedora-system:def/model#ownerId"
	createdProperty  = "info:fedora/fedora-system:def/model#createdDate"
	modifiedProperty = "info:fedora/fedora-system:def/view#lastModifiedDate"

	// disseminators is the datastream that keeps those elements of FOXML 1.0.
	disseminators repository.DSID = "DISSEMINATORS"

	maxIDLength = 64
)
