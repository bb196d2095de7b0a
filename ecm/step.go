package ecm

import (
	"slices"
	"time"

	"github.com/dsmethods/ecm/substitution"
)

// Step is one request that a method makes, and what is done with its answer.
type Step struct {
	Resource Resource
	Headers  []Header
	Body     Body
	Auth     *Auth   // nil for none
	Poll     *Poll   // nil where the first answer is the final one
	Result   *Result // nil where the answer is taken as it is
	// ReadsPrevious tells that the request's templates use [VarPrevious], so it cannot be made until the step before has been answered.
	ReadsPrevious bool
}

// Auth gets a token for a request by OAuth 2's client credentials grant.
type Auth struct {
	URL, ID, Secret *substitution.Template
	Scope, Audience *substitution.Template // empty where not given
}

// Poll waits for a job that the first answer only accepted.
type Poll struct {
	// The job's address comes from at most one of these, and otherwise from the first answer's headers.
	URL     *substitution.Template
	Path    *substitution.Template // renders [PollPathPrefix] and a path on the step's own host
	Address *Query

	Until, Fail    *Query // nil where not given
	Every, Timeout time.Duration
}

// Result picks a part of the answer, or gives it another type.
type Result struct {
	Query *Query // nil keeps the whole answer
	Type  string // a MIME type; empty for the one that suits the result
}

// TakesBody reports whether some step sends the caller's own body.
func (m *Method) TakesBody() bool {
	return slices.ContainsFunc(m.Steps, func(s Step) bool { return s.Body.Sends(UserBody) })
}

// readSteps reads the <step> elements, and then the method's own request as the last step.
func (m *Method) readSteps(n *node, s *scope) {
	for _, child := range n.children("step") {
		if !child.child("resource").present {
			child.errorf(`the step calls nothing: add <resource url="…"/>`)
		}
		m.readStep(child, s)
		child.reportUnknown(Error)
		s.hasPrevious = true
	}
	last := m.readStep(n, s)
	m.Resource, m.Headers, m.Body = last.Resource, last.Headers, last.Body
	if last.Resource.URL != nil || n.child("resource").present {
		return
	}
	switch {
	case len(m.Steps) > 1:
		n.errorf("steps run before the method's own request, and it has none: move the last step's elements out of its <step>")
	case m.Pipeline == nil:
		n.errorf(`the method calls nothing: add <resource url="…"/>`)
	case last.Auth != nil || last.Poll != nil || last.Result != nil:
		n.errorf("<auth>, <poll> and <result> need a service: add a <resource>, or remove them")
	}
	m.Steps = nil
}

func (m *Method) readStep(n *node, s *scope) Step {
	var step Step
	s.readsPrevious = false
	body, resource := n.child("messagebody"), n.child("resource")
	step.Headers = readHeaders(n.children("header"), s)
	step.Body = readBody(body, step.Headers, s)
	step.Resource = readResource(resource, m.Redirect, step.Body.Kind, s)
	step.Auth = readAuth(n.child("auth"), step.Headers, s)
	step.ReadsPrevious = s.readsPrevious
	step.Poll = m.readPoll(n.child("poll"), s)
	step.Result = m.readResult(n.child("result"), s)
	m.checkBody(body, &step)
	checkBuiltin(resource, &step)
	m.Steps = append(m.Steps, step)
	return step
}

func readAuth(n *node, headers []Header, s *scope) *Auth {
	if !n.present {
		return nil
	}
	defer n.reportUnknown(Error)
	keyword(n.required("type"), "oauth2", "oauth2")
	a := &Auth{
		ID: s.compile(n.required("id"), substitution.Plain), Secret: s.compile(n.required("secret"), substitution.Plain),
		Scope: s.compile(n.attr("scope"), substitution.Plain), Audience: s.compile(n.attr("audience"), substitution.Plain),
	}
	if url := n.required("url"); url.present {
		if a.URL = s.compile(url, substitution.URL); a.URL != nil && a.URL.HostFromData() {
			url.errorf("the client's secret would go to a host that comes from data: write the identity provider's URL out")
		}
	}
	if slices.ContainsFunc(headers, func(h Header) bool { return h.Name == "Authorization" }) {
		n.errorf("<auth> sets the Authorization header: remove it, or the <header> of that name")
	}
	return a
}
