package fedoraapi

import (
	"errors"
	"net/url"
	"strings"
	"testing"

	"github.com/dsmethods/ecm/repository"
)

func TestConditions(t *testing.T) {
	for query, values := range map[string][2]string{ // one that matches, and one that does not
		"pid~demo:?":        {"demo:1", "Demo:1"},
		"label='a b'":       {"A B", "a bc"},
		"title~rome":        {"In Rome today", "Romeo"},
		`label~a\*`:         {"a*", "ab"},
		"mDate>=2020-01-01": {"2020-01-01T00:00:00.000Z", "2019-12-31T23:59:59.999Z"},
	} {
		if c, err := parseConditions(query); err != nil || !c[0].matches(values[0]) || c[0].matches(values[1]) {
			t.Errorf("%s does not tell %q apart: %v", query, values, err)
		}
	}
	for length, fits := range map[int]bool{maxSearchLength: true, maxSearchLength + 1: false} {
		if _, _, err := parseSearch(parameters{url.Values{"terms": {strings.Repeat("a", length)}}}); (err == nil) != fits {
			t.Errorf("%d bytes: %v", length, err)
		}
	}
}

func FuzzConditions(f *testing.F) {
	f.Add(`pid~demo:* title~'two \' words' cDate<2020-01-01`)
	f.Fuzz(func(t *testing.T, query string) {
		if _, err := parseConditions(query); err != nil && !errors.Is(err, repository.ErrInvalid) {
			t.Error(err)
		}
	})
}
