// Package config gives every setting one definition: its flag.
//
// A flag that the command line leaves out is taken from its ECM_* variable, and
// failing that from the YAML file, through the flag's own parser. So all three
// accept the same values and give the same errors, and --help lists them all.
package config

import (
	"fmt"
	"os"
	"strings"

	"github.com/spf13/pflag"
)

// Variable returns the name of a flag's environment variable.
func Variable(flag string) string {
	return "ECM_" + strings.ToUpper(strings.ReplaceAll(flag, "-", "_"))
}

// Apply fills in the flags that were not given. known tells whether any command
// has a flag of some name, since one file serves them all.
func Apply(flags *pflag.FlagSet, known func(name string) bool) error {
	var err error
	flags.VisitAll(func(f *pflag.Flag) {
		text := os.Getenv(Variable(f.Name))
		if err != nil || f.Changed || text == "" || f.Name == "help" || f.Name == "version" {
			return
		}
		values := []string{text}
		if f.Value.Type() == "stringArray" { // its values have spaces and commas of their own
			values = strings.FieldsFunc(text, func(c rune) bool { return c == '\n' || c == '\r' })
		} else if _, list := f.Value.(pflag.SliceValue); list {
			values = strings.FieldsFunc(text, func(c rune) bool { return c == ',' || c == ' ' })
		}
		err = set(f, values, Variable(f.Name))
	})
	path := flags.Lookup("config").Value.String()
	if err != nil || path == "" {
		return err
	}
	entries, err := readFile(path)
	if err != nil {
		return err
	}
	for _, e := range entries {
		place := fmt.Sprintf("%s:%d: %s", path, e.line, e.name)
		if !known(e.name) {
			return fmt.Errorf("%s is not a setting; settings have the names of the flags that --help lists", place)
		}
		if f := flags.Lookup(e.name); f != nil && !f.Changed {
			if err := set(f, e.values, place); err != nil {
				return err
			}
		}
	}
	return nil
}

func set(f *pflag.Flag, values []string, place string) error {
	if _, list := f.Value.(pflag.SliceValue); !list && len(values) > 1 {
		return fmt.Errorf("%s takes one value, not a list", place)
	}
	for _, value := range values {
		if f.Value.Type() == "bool" {
			value = boolean(value)
		}
		if err := f.Value.Set(value); err != nil {
			return fmt.Errorf("%s: %q is not a valid %s: %w", place, value, f.Value.Type(), err)
		}
		f.Changed = true
	}
	return nil
}

func boolean(word string) string {
	switch word = strings.ToLower(strings.TrimSpace(word)); word {
	case "yes", "on":
		return "true"
	case "no", "off":
		return "false"
	default:
		return word
	}
}
