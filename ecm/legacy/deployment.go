package legacy

import (
	"cmp"
	"errors"
	"strings"

	"github.com/beevik/etree"

	"github.com/dsmethods/ecm/repository"
)

// operation is a Method of a METHODMAP.
type operation struct {
	name, label string
	user        []userParameter
	defaults    map[string]string
	datastreams []string
}

type userParameter struct {
	name, value, label string
	required           bool
	valid              []string
}

func attr(e *etree.Element, name string) string {
	return strings.TrimSpace(e.SelectAttrValue(name, ""))
}

func readMethodMap(root *etree.Element) []operation {
	var operations []operation
	for _, e := range root.SelectElements("Method") {
		op := operation{name: attr(e, "operationName"), label: attr(e, "operationLabel"), defaults: map[string]string{}}
		for _, p := range e.ChildElements() {
			name, value := attr(p, "parmName"), p.SelectAttrValue("defaultValue", "")
			switch p.Tag {
			case "DatastreamInputParm":
				op.datastreams = append(op.datastreams, name)
			case "DefaultInputParm":
				op.defaults[name] = value
			case "UserInputParm":
				user := userParameter{name: name, value: value, label: attr(p, "label"), required: strings.EqualFold(attr(p, "required"), "true")}
				for _, valid := range p.FindElements(".//ValidParm") {
					user.valid = append(user.valid, valid.SelectAttrValue("value", ""))
				}
				op.user = append(op.user, user)
			}
		}
		operations = append(operations, op)
	}
	return operations
}

// readInputSpec maps each datastream of a DSINPUTSPEC to the object that holds it, which is empty for the one that is called.
func readInputSpec(root *etree.Element) map[string]repository.PID {
	inputs := map[string]repository.PID{}
	for _, e := range root.SelectElements("DSInput") {
		inputs[attr(e, "wsdlMsgPartName")] = repository.PID(strings.TrimPrefix(attr(e, "pid"), uriPrefix))
	}
	return inputs
}

// locate finds an operation's URL in a WSDL, with its (NAME) placeholders.
func locate(wsdl *etree.Element, name string) (string, error) {
	refusal := errors.New("the WSDL binds no operation of that name")
	for _, binding := range wsdl.SelectElements("binding") {
		for _, op := range binding.SelectElements("operation") {
			if attr(op, "name") != name {
				continue
			}
			protocol, place := binding.SelectElement("binding"), op.SelectElement("operation")
			switch {
			case protocol == nil || place == nil || place.SelectAttr("location") == nil:
				refusal = errors.New("it is not bound to plain HTTP; Fedora could not call SOAP services either")
			case !strings.EqualFold(cmp.Or(attr(protocol, "verb"), "GET"), "GET"):
				refusal = errors.New("its HTTP binding has a verb other than GET, which Fedora never sent; write the method by hand")
			default:
				return address(wsdl, attr(binding, "name")) + attr(place, "location"), nil
			}
		}
	}
	return "", refusal
}

// address is the start of a binding's URLs. LOCAL means that each operation has a whole URL.
func address(wsdl *etree.Element, binding string) (location string) {
	for i, port := range wsdl.FindElements("service/port") {
		named := attr(port, "binding")
		if e := port.SelectElement("address"); e != nil && (i == 0 || named[strings.IndexByte(named, ':')+1:] == binding) {
			location = attr(e, "location")
		}
	}
	if strings.EqualFold(location, "LOCAL") {
		return ""
	}
	return location
}
