package variables

import (
	"cmp"
	"slices"
	"strings"

	"github.com/dsmethods/ecm/ecm"
	"github.com/dsmethods/ecm/substitution"
)

// Of the values that a request gets from a pipeline or an earlier answer, these count as secrets. A shorter one would
// mask ordinary words, and a longer one is no token. The count bounds the work of masking an error.
const (
	shortestSecret = 4
	longestSecret  = 16 << 10
	maxSecrets     = 256
)

// AddSecret notes a value that must be kept from logs and errors.
func (v *Set) AddSecret(value string) {
	if value != "" && !slices.Contains(v.secrets, value) {
		v.secrets = append(v.secrets, value)
	}
}

// Secrets returns the secret values that have been given out so far. The longest comes first, since it may contain another.
func (v *Set) Secrets() []string {
	slices.SortFunc(v.secrets, func(a, b string) int { return cmp.Compare(len(b), len(a)) })
	return v.secrets
}

// Placed is told by a template of each value that it has worked out. One that was made from
// a secret, a pipeline's entry or an earlier answer may be a token, which a service could echo.
func (v *Set) Placed(value substitution.Value) {
	if v.private {
		v.private = false
		v.addLeaves(value)
	}
}

func (v *Set) addLeaves(value substitution.Value) {
	if len(v.secrets) >= maxSecrets {
		return
	}
	items, _ := value.Items()
	for _, item := range items {
		v.addLeaves(item)
	}
	for _, member := range value.Members() {
		v.addLeaves(member.Value)
	}
	if value.Type() == substitution.TextType && len(value.String()) >= shortestSecret && len(value.String()) <= longestSecret {
		v.AddSecret(value.String())
		// A service may echo only the token of "Bearer TOKEN".
		if _, token, found := strings.Cut(value.String(), " "); found && len(token) >= 2*shortestSecret && !strings.Contains(token, " ") {
			v.AddSecret(token)
		}
	}
}

// SetPrevious makes an answer the value of ${ecm.previous}: parsed if it is JSON, and otherwise as text.
func (v *Set) SetPrevious(answer []byte) {
	text := strings.TrimPrefix(string(answer), "\uFEFF")
	value, err := substitution.ParseJSON(text, substitution.DefaultMaxJSONDepth)
	// An ID such as 1e5 must stay as it is spelled.
	if start := strings.TrimSpace(text); err != nil || !strings.ContainsAny(start[:1], `{["`) {
		value = substitution.Text(strings.TrimRight(text, "\r\n"))
	}
	v.previous = &value
}

// IsPrevious reports whether an expression reads ${ecm.previous}.
func IsPrevious(expression string) bool {
	return strings.Contains(strings.ToLower(expression), ecm.VarPrevious)
}
