package ecm

import (
	"cmp"
	"strings"
	"time"

	"github.com/dsmethods/ecm/ecm/internal/query"
	"github.com/dsmethods/ecm/substitution"
)

// PollPathPrefix stands before a [Poll]'s Path, so that data in it is escaped as in any URL.
const PollPathPrefix = "http://relative.invalid"

func (m *Method) readPoll(n *node, s *scope) *Poll {
	if !n.present {
		return nil
	}
	defer n.reportUnknown(Error)
	every := n.attr("every")
	p := &Poll{
		Until: m.readCondition(n.attr("until"), s), Fail: m.readCondition(n.attr("fail"), s),
		Every: cmp.Or(every.duration(), time.Second), Timeout: cmp.Or(n.attr("timeout").duration(), 10*time.Minute),
	}
	if p.Every >= p.Timeout {
		every.errorf("the job would never be asked after: make every shorter than the timeout of %s", p.Timeout)
	}

	// In the job's URL the answer before is the step's own first answer.
	defer func(had bool) { s.hasPrevious = had }(s.hasPrevious)
	s.hasPrevious = true
	switch url := n.attr("url"); {
	case !url.present:
	case strings.HasPrefix(url.trimmed(), "."), strings.HasPrefix(url.trimmed(), `"`):
		p.Address = m.readJQ(url, s)
	case strings.HasPrefix(url.trimmed(), "/"):
		url.value = PollPathPrefix + url.trimmed()
		p.Path = s.compile(url, substitution.URL)
	default:
		p.URL = s.compile(url, substitution.URL)
	}
	return p
}

func (m *Method) readCondition(f field, s *scope) *Query {
	if f.present && query.Assigns(f.trimmed()) {
		f.errorf("%s would always hold, because = sets a value: write == to compare", f.name)
	}
	return m.readJQ(f, s)
}
