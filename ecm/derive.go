package ecm

import (
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/dsmethods/ecm/repository"
	"github.com/dsmethods/ecm/substitution"
)

// Link is a variable that stands for a signed link to a datastream's content.
type Link struct {
	Variable   string // as a resolver is asked for it
	Datastream repository.DSID
}

const (
	siblingPrefix = "ecm.sibling."
	siblingSuffix = ".contentURL"
)

// siblingOf reads ecm.sibling.DSID.contentURL, in which only the ID's letter case counts.
func siblingOf(variable string) (repository.DSID, bool) {
	end := len(variable) - len(siblingSuffix)
	if end <= len(siblingPrefix) || !hasPrefixFold(variable, siblingPrefix) || !strings.EqualFold(variable[end:], siblingSuffix) {
		return "", false
	}
	id, err := repository.ParseDSID(variable[len(siblingPrefix):end])
	return id, err == nil
}

func (s *scope) noteLinks(t *substitution.Template) {
	for _, v := range t.Variables() {
		if _, sibling := siblingOf(v.Name); (sibling || v.Name == VarContentURL) && !slices.Contains(s.links, v.Name) {
			s.links = append(s.links, v.Name)
		}
	}
}

func (f field) datastream() repository.DSID {
	id, err := repository.ParseDSID(f.trimmed())
	if err != nil && f.present {
		f.errorf("%v", err)
	}
	return id
}

// settleInputs works out what the method reads or is triggered by, and returns the siblings that it reads.
func (m *Method) settleInputs(own repository.DSID, linkVariables []string) (read []repository.DSID) {
	add := func(id repository.DSID) {
		if id != "" && id != own && !slices.Contains(m.Inputs, id) {
			m.Inputs = append(m.Inputs, id)
		}
	}
	addFrom := func(b *Body) {
		if b.From == own {
			b.From = ""
		}
		add(b.From)
	}
	for i := range m.Steps {
		body := &m.Steps[i].Body
		addFrom(body)
		for j := range body.Fields {
			addFrom(&body.Fields[j].Body)
		}
		m.Body = *body
	}
	for _, variable := range linkVariables {
		id, sibling := siblingOf(variable)
		if !sibling {
			id = own
		}
		m.Links = append(m.Links, Link{variable, id})
		add(id)
	}
	read = slices.Clone(m.Inputs)
	for _, t := range m.Triggers {
		add(t.On)
	}
	return read
}

const maxCacheSeconds = 366 * 24 * 60 * 60

func (m *Method) readCache(n *node) {
	if !n.present {
		return
	}
	attr := n.required("seconds")
	n.reportUnknown(Error)
	seconds, err := strconv.Atoi(attr.trimmed())
	switch {
	case !attr.present:
	case err != nil || seconds < 0 || seconds > maxCacheSeconds:
		attr.errorf("seconds cannot be %.40q: write a whole number from 0 to %d, such as 3600", attr.trimmed(), maxCacheSeconds)
	case m.Type == Setter:
		n.errorf("a setter must call its service every time: remove <cache>, or make the method a getter")
	case m.Redirect:
		n.warnf("a redirect has no result to keep: remove <cache>")
	default:
		m.Cache = time.Duration(seconds) * time.Second
	}
}
