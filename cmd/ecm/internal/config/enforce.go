package config

import (
	"errors"
	"strings"

	"github.com/spf13/pflag"

	"github.com/dsmethods/ecm/policy"
)

// enforcement is the value of --enforce. Each use of the flag adds to it.
type enforcement policy.Enforcement

// EnforceFlag defines --enforce.
func EnforceFlag(flags *pflag.FlagSet, e *policy.Enforcement) {
	flags.Var((*enforcement)(e), "enforce", "`rights` from Fedora to enforce beside those that the store asks for: xacml, hydra or both")
}

func (e *enforcement) Set(text string) error {
	more, err := policy.ParseEnforcement(strings.Split(text, ","))
	if err != nil {
		return errors.New("write xacml, hydra or xacml,hydra")
	} else if more == (policy.Enforcement{}) {
		return errors.New("this flag can only add rights: to stop enforcing, run ecm policy enforce none")
	}
	e.XACML, e.Hydra = e.XACML || more.XACML, e.Hydra || more.Hydra
	return nil
}

func (e *enforcement) String() string {
	if *e == (enforcement{}) {
		return ""
	}
	return policy.Enforcement(*e).String()
}

func (*enforcement) Type() string { return "stringSlice" }

// Append implements pflag.SliceValue, which lets the YAML file give a list.
func (e *enforcement) Append(text string) error { return e.Set(text) }

// Replace implements pflag.SliceValue.
func (e *enforcement) Replace(texts []string) error {
	*e = enforcement{}
	return e.Set(strings.Join(texts, ","))
}

// GetSlice implements pflag.SliceValue.
func (e *enforcement) GetSlice() []string {
	return strings.FieldsFunc(e.String(), func(c rune) bool { return c == ',' })
}
