// Package vocabulary names the predicates of Fedora's resource index.
package vocabulary

// The namespaces.
const (
	Model     = "info:fedora/fedora-system:def/model#"
	View      = "info:fedora/fedora-system:def/view#"
	Relations = "info:fedora/fedora-system:def/relations-external#"
	DC        = "http://purl.org/dc/elements/1.1/"
)

// The predicates.
const (
	Label       = Model + "label"
	OwnerID     = Model + "ownerId"
	CreatedDate = Model + "createdDate"
	State       = Model + "state"
	HasModel    = Model + "hasModel"

	LastModifiedDate  = View + "lastModifiedDate"
	Disseminates      = View + "disseminates"
	DisseminationType = View + "disseminationType"
	MIMEType          = View + "mimeType"
	IsVolatile        = View + "isVolatile"

	IsMemberOf           = Relations + "isMemberOf"
	IsMemberOfCollection = Relations + "isMemberOfCollection"
)

// DateTime is the datatype of times.
const DateTime = "http://www.w3.org/2001/XMLSchema#dateTime"

// AnyObject is followed by a datastream's ID in the value of DisseminationType.
const AnyObject = "info:fedora/*/"
