package rules

import (
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/dsmethods/ecm/policy/internal/document"
)

func TestSetRolesLeavesTheRestAlone(t *testing.T) {
	for name, text := range savedForms() {
		saved := text
		set := func(user string, roles ...string) {
			lines := document.ReadText([]byte(saved))
			SetRoles(lines, user, roles)
			saved = string(lines.Bytes())
		}
		const user = `o"neil;é`
		set("José", must(ParseRole("role:x")))
		set(user, "b,c", "a", "a")
		if diff := cmp.Diff([]string{"a", "b,c"}, must(Parse([]byte(saved))).RolesOf(Caller{Name: user})); diff != "" || !strings.HasPrefix(saved, text) {
			t.Errorf("%s: %q\n%s", name, saved, diff)
		}
		if set(user); saved != text {
			t.Errorf("%s became %q", name, saved)
		}
	}
}
