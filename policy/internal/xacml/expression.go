package xacml

import (
	"fmt"
	"slices"
	"strings"

	"github.com/beevik/etree"

	"github.com/dsmethods/ecm/policy/internal/document"
)

// expression yields a bag of values in their canonical form. A single value is a bag of one.
type expression func(*Request) ([]string, error)

// operand is an expression with what is known about it before any request.
type operand struct {
	eval     expression
	kind     kind
	constant []string // its values, if it is a literal or a bag of them
	role     *string  // for a subject attribute that ecm's roles supply: the prefix of those roles
}

// kind is the type of an operand.
type kind struct {
	dataType string // such as "string" or "date"
	bag      bool
}

func (k kind) String() string {
	if k.bag {
		return "a bag of " + k.dataType
	}
	return "one " + k.dataType
}

var boolean = kind{dataType: "boolean"}

func constant(k kind, values ...string) operand {
	return operand{eval: func(*Request) ([]string, error) { return values, nil }, kind: k, constant: values}
}

func (p *parser) condition(e *etree.Element) (expression, error) {
	o, err := p.apply(e)
	if err == nil && o.kind != boolean {
		err = p.fault(e, "the Condition gives %s, not a boolean", o.kind)
	}
	return o.eval, err
}

func (p *parser) operands(e *etree.Element) ([]operand, error) {
	children, err := p.children(e)
	operands := make([]operand, len(children))
	for i, child := range children {
		switch child.Tag {
		case "Apply":
			operands[i], err = p.apply(child)
		case "AttributeValue":
			operands[i], err = p.literal(child)
		case "SubjectAttributeDesignator", "ResourceAttributeDesignator", "ActionAttributeDesignator", "EnvironmentAttributeDesignator":
			operands[i], err = p.designator(child)
		default:
			err = p.unexpected(child)
		}
		if err != nil {
			return nil, err
		}
	}
	p.noteRoles(operands)
	return operands, err
}

// noteRoles records the literals that are compared with the caller's roles.
func (p *parser) noteRoles(operands []operand) {
	if i := slices.IndexFunc(operands, func(o operand) bool { return o.role != nil }); i >= 0 {
		for _, o := range operands {
			for _, value := range o.constant {
				p.roles = append(p.roles, *operands[i].role+value)
			}
		}
	}
}

func (p *parser) apply(e *etree.Element) (operand, error) {
	operands, err := p.operands(e)
	if err != nil {
		return operand{}, err
	}
	o, err := call(e.SelectAttrValue("FunctionId", ""), operands)
	if err != nil {
		return o, p.fault(e, "%v", err)
	}
	return o, nil
}

// match reads a SubjectMatch or its like. It holds if its function does for the literal and any value of the attribute.
func (p *parser) match(e *etree.Element) (expression, error) {
	operands, err := p.operands(e)
	if err != nil {
		return nil, err
	}
	if len(operands) == 2 && operands[0].kind.bag {
		slices.Reverse(operands) // the literal is the first argument, wherever it stands
	}
	if len(operands) != 2 || operands[0].constant == nil || operands[0].kind.bag || !operands[1].kind.bag {
		return nil, p.fault(e, "%s needs one AttributeValue and one attribute designator", e.Tag)
	}
	literal, attribute := operands[0].constant[0], operands[1]
	test, err := comparison(e.SelectAttrValue("MatchId", ""), operands[0], operand{kind: kind{dataType: attribute.kind.dataType}})
	if err != nil {
		return nil, p.fault(e, "%v", err)
	}
	return func(r *Request) ([]string, error) {
		values, err := attribute.eval(r)
		return truth(slices.ContainsFunc(values, func(value string) bool { return test(literal, value) })), err
	}, nil
}

func (p *parser) dataType(e *etree.Element) (string, error) {
	uri := e.SelectAttrValue("DataType", "")
	name, found := strings.CutPrefix(uri, "http://www.w3.org/2001/XMLSchema#")
	if !found || canonical[name] == nil {
		return "", p.fault(e, "the DataType %.120q is not known", uri)
	}
	return name, nil
}

func (p *parser) literal(e *etree.Element) (operand, error) {
	dataType, err := p.dataType(e)
	if err != nil {
		return operand{}, err
	} else if inner := e.ChildElements(); len(inner) > 0 {
		return operand{}, p.unexpected(inner[0])
	}
	value, err := canonical[dataType](document.Normalize(e.Text()))
	if err != nil {
		return operand{}, p.fault(e, "%.60q is not a %s", e.Text(), dataType)
	}
	p.namesAnonymous = p.namesAnonymous || value == anonymousLogin || value == anonymousRole
	return constant(kind{dataType: dataType}, value), nil
}

const accessSubject = "urn:oasis:names:tc:xacml:1.0:subject-category:access-subject"

func (p *parser) designator(e *etree.Element) (operand, error) {
	dataType, err := p.dataType(e)
	id := e.SelectAttrValue("AttributeId", "")
	required, badFlag := canonical["boolean"](e.SelectAttrValue("MustBePresent", "false"))
	switch {
	case err != nil:
		return operand{}, err
	case id == "" || badFlag != nil:
		return operand{}, p.fault(e, "%s needs an AttributeId, and true or false as MustBePresent", e.Tag)
	case e.SelectAttr("Issuer") != nil || e.SelectAttrValue("SubjectCategory", accessSubject) != accessSubject:
		return operand{}, p.fault(e, "an Issuer or a SubjectCategory cannot be evaluated")
	}
	lookUp, role := attribute(strings.TrimSuffix(e.Tag, "AttributeDesignator"), id)
	eval := lookUp
	if dataType != "string" || required == "true" {
		eval = func(r *Request) ([]string, error) {
			texts, err := lookUp(r)
			if err == nil && len(texts) == 0 && required == "true" {
				err = fmt.Errorf("the request lacks %s, which must be present", id)
			}
			values := make([]string, len(texts))
			for i := 0; i < len(texts) && err == nil; i++ {
				if values[i], err = canonical[dataType](texts[i]); err != nil {
					err = fmt.Errorf("%s is not a %s", id, dataType)
				}
			}
			return values, err
		}
	}
	return operand{eval: eval, kind: kind{dataType, true}, role: role}, nil
}
