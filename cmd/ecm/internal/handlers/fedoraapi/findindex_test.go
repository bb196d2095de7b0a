package fedoraapi_test

import (
	"net/url"
	"regexp"
	"strings"
	"testing"

	"github.com/dsmethods/ecm/cmd/ecm/internal/ecmtest"
)

func TestFindObjectsMissesNothingThroughTheIndex(t *testing.T) {
	rae := ecmtest.NewData(t).Library().Start().As(ecmtest.Reader)
	for search, want := range map[[2]string]string{
		{"terms", "harbour"}:                       "my:10 my:3",
		{"terms", "*arbou*"}:                       "my:10 my:3",
		{"terms", "informer"}:                      "",
		{"query", `title~har\bour`}:                "my:10",
		{"query", "title~b?ats pid~my:1*"}:         "my:10",
		{"query", "label='café ørsted'"}:           "my:3",
		{"query", "ownerId=ADA state=A"}:           "my:3",
		{"query", "subject~life mDate>2001-01-01"}: "my:3",
		{"query", "subject~life mDate<2001-01-01"}: "",
	} {
		var pids []string
		body := rae.Get("/fedora/objects?pid=true&" + search[0] + "=" + url.QueryEscape(search[1])).Want(200).Body
		for _, match := range regexp.MustCompile(`<pid>(.*?)</pid>`).FindAllStringSubmatch(body, -1) {
			pids = append(pids, match[1])
		}
		if got := strings.Join(pids, " "); got != want {
			t.Errorf("%s finds %q, want %q", search, got, want)
		}
	}
	rae.Get("/fedora/objects?pid=true&terms=A").Want(200, "my:vault")
}
