package policy

import (
	"context"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"golang.org/x/crypto/bcrypt"
)

func TestFilesAreMadeOnFirstUseAndTakeEditsAtOnce(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "new")
	users, rules := filepath.Join(dir, "users.htpasswd"), filepath.Join(dir, "policy.csv")
	var commands sync.WaitGroup
	for i := range 16 {
		commands.Go(func() {
			name := fmt.Sprint("user", i)
			u, p := must(OpenUsers(t.Context(), must(UsersFile(users)), UsersOptions{Cost: bcrypt.MinCost})), must(OpenPolicy(t.Context(), must(PolicyFile(rules)), nil))
			if set, given := u.Set(t.Context(), name, "pw"), p.SetRoles(t.Context(), name, []string{"x"}); set != nil || given != nil {
				t.Error(set, given)
			}
		})
	}
	commands.Wait()
	policy := contentOf(must(PolicyFile(rules)))
	if !strings.HasPrefix(policy, DefaultPolicy) || strings.Count(policy, "role:x") != 16 || strings.Count(contentOf(must(UsersFile(users))), "\n") != 16 {
		t.Errorf("an edit was lost:\n%s", policy)
	}
	if mode := must(os.Stat(users)).Mode(); mode != 0o600 {
		t.Errorf("the users file has mode %s", mode)
	}
}

func TestUsersAreListedWithTheirRoles(t *testing.T) {
	u := must(OpenUsers(t.Context(), fileWith(t, ""), UsersOptions{Cost: bcrypt.MinCost}))
	for _, name := range []string{"zoe\u0308", "ada"} {
		wantError(t, u.Set(t.Context(), name, "pw"), nil)
	}
	if got := fmt.Sprint(u.List(must(ParseRules([]byte("g, ada, role:b\ng, role:b, role:a"))))); got != "[{ada [a b]} {zoë []}]" {
		t.Errorf("listed %s", got)
	}
}

type logLines chan string

func (l logLines) Write(p []byte) (int, error) {
	l <- string(p)
	return len(p), nil
}

func TestReloading(t *testing.T) {
	t.Parallel()
	source, logged := fileWith(t, "g, ada, role:a"), make(logLines, 100)
	path := source.String()
	p := must(OpenPolicy(t.Context(), source, slog.New(slog.NewTextHandler(logged, nil))))
	ctx, stop := context.WithCancel(t.Context())
	var watching sync.WaitGroup
	watching.Go(func() { p.Watch(ctx) })
	defer watching.Wait()
	defer stop()
	expect := func(err error, message, role string) {
		t.Helper()
		wantError(t, err, nil)
		eventually(t, "the log says "+message, func() bool { return len(logged) > 0 && strings.Contains(<-logged, message) })
		eventually(t, "ada is "+role, func() bool { return strings.Join(p.Rules().RolesOf(Caller{Name: "ada"}), " ") == role })
	}
	save := func(path, text string) error { return os.WriteFile(path, []byte(text), 0o600) }

	expect(save(path, "g, ada, role:b"), "reloaded", "b")
	// A coarse clock can give two saves the same time.
	saved := must(os.Stat(path)).ModTime()
	wantError(t, save(path, "g, ada, role:c"), nil)
	expect(os.Chtimes(path, time.Time{}, saved), "reloaded", "c")
	wantError(t, save(path+"~", "g, ada, role:d"), nil)
	expect(os.Rename(path+"~", path), "reloaded", "d")
	expect(save(path, "g, ada, role:e\nbroken"), "line 2", "d")
	expect(os.Remove(path), "no such file", "d")
	expect(save(path, "p, a, *, *, *, deny\np, a, *, *, *, allow"), "never decides", "")
}
