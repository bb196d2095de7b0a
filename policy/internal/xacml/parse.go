package xacml

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/beevik/etree"

	"github.com/dsmethods/ecm/repository/xmldoc"
)

// MaxSize is the size of the largest policy.
const MaxSize = 4 << 20

const namespace = "urn:oasis:names:tc:xacml:1.0:policy"

// Parse reads a Policy or a PolicySet. Its error names the first part that is not understood, with its line.
func Parse(data []byte) (*Policy, error) {
	doc, err := xmldoc.Parse(bytes.NewReader(data), xmldoc.Options{MaxSize: MaxSize})
	if err != nil {
		return nil, err
	}
	for _, token := range doc.Child {
		// The XML reader does not apply an attribute's default, which could be part of a rule.
		if doctype, ok := token.(*etree.Directive); ok && strings.Contains(doctype.Data, "<!ATTLIST") {
			return nil, errors.New("an ATTLIST in the DOCTYPE cannot be evaluated")
		}
	}
	p, root := &parser{doc: doc}, doc.Root()
	if uri := root.NamespaceURI(); root.Tag != "Policy" && root.Tag != "PolicySet" {
		return nil, p.fault(root, "the root element is %s, not Policy or PolicySet", root.Tag)
	} else if uri != namespace && uri != "" {
		return nil, p.fault(root, "only XACML 1.0 can be evaluated, and this is %s", uri)
	}
	n, err := p.policy(root)
	if err != nil {
		return nil, err
	}
	slices.Sort(p.roles)
	return &Policy{ID: n.policy, Roles: slices.Compact(p.roles), root: n, namesAnonymous: p.namesAnonymous}, nil
}

type parser struct {
	doc            *xmldoc.Document
	roles          []string
	namesAnonymous bool
}

func (p *parser) fault(e *etree.Element, format string, args ...any) error {
	return fmt.Errorf("line %d: %s", p.doc.Position(e).Line, fmt.Sprintf(format, args...))
}

func (p *parser) unexpected(e *etree.Element) error {
	return p.fault(e, "%s in %s cannot be evaluated", e.FullTag(), e.Parent().Tag)
}

// children returns the child elements but for descriptions. Text between them is a fault, since it may be a damaged tag.
func (p *parser) children(e *etree.Element) (children []*etree.Element, err error) {
	for _, token := range e.Child {
		switch child := token.(type) {
		case *etree.CharData:
			if text := strings.TrimSpace(child.Data); text != "" {
				return nil, p.fault(e, "%s holds the stray text %.40q", e.Tag, text)
			}
		case *etree.Element:
			if child.Tag != "Description" {
				children = append(children, child)
			}
		}
	}
	return children, nil
}

// policy reads a Policy or a PolicySet.
func (p *parser) policy(e *etree.Element) (*node, error) {
	isSet := e.Tag == "PolicySet"
	algorithms, attribute := ruleAlgorithms, "RuleCombiningAlgId"
	if isSet {
		algorithms, attribute = policyAlgorithms, "PolicyCombiningAlgId"
	}
	algorithm := e.SelectAttrValue(attribute, "")
	n := &node{policy: e.SelectAttrValue(e.Tag+"Id", ""), combine: algorithms[algorithm]}
	if n.combine == nil {
		return nil, p.fault(e, "the %s %.120q is not known", attribute, algorithm)
	}
	children, err := p.children(e)
	for _, child := range children {
		var inner *node
		switch {
		case child.Tag == e.Tag+"Defaults": // only the version of XPath, which nothing here uses
		case child.Tag == "Target" && child == e.SelectElement("Target"):
			n.target, err = p.target(child)
		case child.Tag == "Rule" && !isSet:
			inner, err = p.rule(child, n.policy)
		case (child.Tag == "Policy" || child.Tag == "PolicySet") && isSet:
			inner, err = p.policy(child)
		default:
			err = p.unexpected(child)
		}
		if err != nil {
			break
		} else if inner != nil {
			n.children = append(n.children, inner)
		}
	}
	return n, err
}

func (p *parser) rule(e *etree.Element, policy string) (*node, error) {
	n := &node{policy: policy, rule: e.SelectAttrValue("RuleId", "")}
	switch effect := e.SelectAttrValue("Effect", ""); effect {
	case "Permit":
		n.effect = Permit
	case "Deny":
		n.effect = Deny
	default:
		return nil, p.fault(e, "the Effect %.40q is neither Permit nor Deny", effect)
	}
	children, err := p.children(e)
	for _, child := range children {
		switch {
		case child.Tag == "Target" && child == e.SelectElement("Target"):
			n.target, err = p.target(child)
		case child.Tag == "Condition" && n.condition == nil:
			n.condition, err = p.condition(child)
		default:
			err = p.unexpected(child)
		}
		if err != nil {
			break
		}
	}
	return n, err
}

func (p *parser) target(e *etree.Element) (t target, err error) {
	children, err := p.children(e)
	for _, child := range children {
		if child.Tag != "Subjects" && child.Tag != "Resources" && child.Tag != "Actions" {
			return nil, p.unexpected(child)
		}
		s, err := p.section(child, strings.TrimSuffix(child.Tag, "s"))
		if err != nil {
			return nil, err
		} else if s != nil {
			t = append(t, s)
		}
	}
	return t, err
}

// section reads Subjects, Resources or Actions. It returns nil for one that takes any.
func (p *parser) section(e *etree.Element, kind string) (s section, err error) {
	entries, err := p.children(e)
	if err != nil || len(entries) == 1 && entries[0].Tag == "Any"+kind {
		return nil, err
	} else if len(entries) == 0 {
		return nil, p.fault(e, "%s is empty: write Any%s or a %s in it", e.Tag, kind, kind)
	}
	for _, entry := range entries {
		if entry.Tag != kind {
			return nil, p.unexpected(entry)
		}
		matches, err := p.children(entry)
		if err != nil {
			return nil, err
		} else if len(matches) == 0 {
			return nil, p.fault(entry, "%s has no %sMatch", kind, kind)
		}
		all := make([]expression, len(matches))
		for i, match := range matches {
			if match.Tag != kind+"Match" {
				return nil, p.unexpected(match)
			} else if all[i], err = p.match(match); err != nil {
				return nil, err
			}
		}
		s = append(s, all)
	}
	return s, nil
}
