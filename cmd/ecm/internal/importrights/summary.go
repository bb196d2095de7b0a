package importrights

import (
	"fmt"
	"io"
	"strings"

	"github.com/dustin/go-humanize/english"

	"github.com/dsmethods/ecm/policy"
)

// Summary is what an import found of access rights. The numbers count objects, unchanged ones too.
type Summary struct {
	RepositoryPolicies int                `json:"repositoryPolicies"`
	XACML              int                `json:"xacml"`
	Hydra              int                `json:"hydra"`
	OtherXACML         int                `json:"otherXACML"` // in a datastream other than POLICY
	IslandoraEmbargoes int                `json:"islandoraEmbargoes"`
	Enforced           policy.Enforcement `json:"enforced"`

	Roles            []string `json:"roles,omitempty"`
	Problems         []string `json:"problems,omitempty"`
	BrokenPolicies   []string `json:"brokenPolicies,omitempty"`
	DenyRemoteWrites []string `json:"denyRemoteWrites,omitempty"` // names of repository policies
	NotReplaced      []string `json:"notReplaced,omitempty"`
	NotTaken         []string `json:"notTaken,omitempty"`

	files, stored  int
	permitsReading bool
}

const maxShown = 10

func some(texts []string, separator string) string {
	text := strings.Join(texts[:min(len(texts), maxShown)], separator)
	if more := len(texts) - maxShown; more > 0 {
		text += fmt.Sprintf("%sand %d more, which --json lists", separator, more)
	}
	return text
}

func objects(n int) string { return english.Plural(n, "object", "") }

// Write says what was found, what is enforced, and what may surprise. live is set for a copy of a running Fedora.
func (s *Summary) Write(w io.Writer, live bool) {
	say := func(when bool, format string, args ...any) {
		if when {
			fmt.Fprintf(w, format+"\n", args...)
		}
	}
	state := func(enforced bool) string {
		if enforced {
			return "enforced"
		}
		return "kept but NOT enforced"
	}
	hasXACML := s.XACML > 0 || s.RepositoryPolicies > 0
	wanted := policy.Enforcement{XACML: s.Enforced.XACML || hasXACML, Hydra: s.Enforced.Hydra || s.Hydra > 0}

	say(s.RepositoryPolicies > 0, "%s for the whole repository: %s.", english.Plural(s.RepositoryPolicies, "XACML policy", "XACML policies"), state(s.Enforced.XACML))
	say(s.XACML > 0, "%s with XACML in POLICY: %s.", objects(s.XACML), state(s.Enforced.XACML))
	say(s.Hydra > 0, "%s with Hydra rights: %s.", objects(s.Hydra), state(s.Enforced.Hydra))
	say(s.OtherXACML > 0, "%s with XACML in another datastream, such as FESLPOLICY: kept but NOT enforced. Write its rules into the policy.", objects(s.OtherXACML))
	say(wanted != s.Enforced, "This store does not turn on enforcement by itself. Before you serve it, run: ecm policy enforce %s", wanted)
	say(len(s.Roles) > 0, "These rights name roles or groups that users need to be given here: %s.", some(s.Roles, ", "))

	say(s.stored == 0 && (s.XACML > 0 || live), "No policy for the whole repository came along. If Fedora has some, add them: ecm policy add DATA/%s/repository-policies", policiesFolder)
	say(s.RepositoryPolicies > 0 && !s.permitsReading && s.BrokenPolicies == nil,
		"No policy lets everyone read, so Fedora refused whoever had no Permit. ecm honours only denials: close the rest in the policy file.")
	for _, name := range s.DenyRemoteWrites {
		say(true, "%s denies writes from other hosts, to administrators too. To allow them, run: ecm policy remove %[1]s", name)
	}
	say(s.IslandoraEmbargoes > 0, "%s with an Islandora embargo. Only Drupal lifts those: here each lasts until you edit the object's POLICY.", objects(s.IslandoraEmbargoes))

	say(s.BrokenPolicies != nil, "While XACML is enforced, these policies close EVERY object to all but administrators. Mend or remove them:\n  %s", some(s.BrokenPolicies, "\n  "))
	say(s.Problems != nil, "Rights that cannot be read close their object to all but administrators. Check these:\n  %s", some(s.Problems, "\n  "))
	say(s.NotReplaced != nil, "These policies were changed or removed in the store, and stay so without --replace: %s.", some(s.NotReplaced, ", "))
	say(s.NotTaken != nil, "These files were left out, as Fedora 3 does not read them. Take any that you need with ecm policy add:\n  %s", some(s.NotTaken, "\n  "))
}
