package passwords

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"golang.org/x/crypto/bcrypt"

	"github.com/dsmethods/ecm/policy/internal/document"
	"github.com/dsmethods/ecm/repository"
)

const checkTime = 60 * time.Millisecond

// countedUsers has ada and bob, whose passwords are their names. Under synctest
// each check takes checkTime of the fake clock.
func countedUsers(t testing.TB) (*Users, *atomic.Int64) {
	u := must(Open(t.Context(), fileWith(t, ""), bcrypt.MinCost, nil))
	for _, name := range []string{"ada", "bob"} {
		wantError(t, u.Set(t.Context(), name, name), nil)
	}
	checks := new(atomic.Int64)
	u.compare = func(hash, password []byte) error {
		if _, err := bcrypt.Cost(hash); err != nil {
			t.Errorf("a check against %q costs nothing", hash)
		}
		checks.Add(1)
		time.Sleep(checkTime)
		return bcrypt.CompareHashAndPassword(hash, password)
	}
	return u, checks
}

func signsIn(u *Users, name, password, client string) error {
	return errorOf(u.Authenticate(context.Background(), name, password, client))
}

func TestCredentialsAreRememberedUntilTheEntryChanges(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		u, checks := countedUsers(t)
		expect := func(name, password, client string, want error, cost int64) {
			t.Helper()
			before := checks.Load()
			wantError(t, signsIn(u, name, password, client), want)
			if got := checks.Load() - before; got != cost {
				t.Fatalf("%s took %d checks, want %d", name, got, cost)
			}
		}
		wrong := repository.ErrUnauthenticated
		expect("ada", "ada", "here", nil, 1)
		expect("ada", "ada", "here", nil, 0)
		expect("ada", "ada", "there", nil, 1)
		expect("ada", "bob", "here", wrong, 1)
		expect("nobody", "ada", "here", wrong, 1) // although the decoy is ada's hash
		expect("", "ada", "here", wrong, 1)

		before, _ := u.Fingerprint("ada")
		wantError(t, u.Set(t.Context(), "bob", "other"), nil)
		time.Sleep(5*time.Minute - time.Second)
		expect("ada", "ada", "here", nil, 0)
		time.Sleep(5 * time.Minute)
		expect("ada", "ada", "here", nil, 1)
		unchanged, _ := u.Fingerprint("ada")

		wantError(t, u.Set(t.Context(), "ada", "new"), nil)
		expect("ada", "ada", "here", wrong, 1)
		expect("ada", "new", "here", nil, 1)
		changed, _ := u.Fingerprint("ada")
		wantError(t, u.Remove(t.Context(), "ada"), nil)
		expect("ada", "new", "here", wrong, 1)
		if _, found := u.Fingerprint("ada"); found || before != unchanged || before == changed {
			t.Errorf("fingerprints: %s, %s, %s, %t", before, unchanged, changed, found)
		}
	})
}

func TestIdenticalChecksShareOne(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		u, checks := countedUsers(t)
		var callers sync.WaitGroup
		for range 200 {
			callers.Go(func() {
				if err := signsIn(u, "ada", "ada", "here"); err != nil {
					t.Error(err)
				}
			})
		}
		callers.Wait()
		if checks.Load() != 1 {
			t.Errorf("%d checks", checks.Load())
		}
	})
}

func TestWrongPasswordsAreSlowed(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		u, _ := countedUsers(t)
		try := func(name, password, client string) (took, wait time.Duration) {
			start := time.Now()
			if refusal, ok := errors.AsType[*TooManyAttemptsError](signsIn(u, name, password, client)); ok {
				wait = refusal.Wait
			}
			return time.Since(start), wait
		}
		// A pause counts from the start of the check before it.
		const ms = time.Millisecond
		for i, pause := range []time.Duration{0, 0, 0, 0, 0, 250 * ms, 500 * ms, 1000 * ms, 2000 * ms, 4000 * ms, 4000 * ms} {
			client := fmt.Sprint("2001:db8::", i+1)
			took, wait := try("ada", fmt.Sprint(i), client)
			if pause > longestHold {
				if _, right := try("ada", "ada", client); took != 0 || wait != pause-checkTime || right != wait {
					t.Errorf("guess %d took %s and was told to wait %s, and the right password %s", i+1, took, wait, right)
				}
				time.Sleep(wait)
				took, wait = try("ada", fmt.Sprint(i), client)
				pause = 0
			}
			if took != max(pause, checkTime) || wait != 0 {
				t.Errorf("guess %d took %s, and was told to wait %s", i+1, took, wait)
			}
		}
		for name, client := range map[string]string{"ada": "2001:db8:0:1::1", "bob": "2001:db8::1"} {
			if took, wait := try(name, name, client); took != checkTime || wait != 0 {
				t.Errorf("%s at %s was slowed too", name, client)
			}
		}
		time.Sleep(longestPause)
		wantError(t, signsIn(u, "ada", "ada", "2001:db8::1"), nil)
		if took, _ := try("ada", "slip", "2001:db8::1"); took != checkTime {
			t.Errorf("after the right password a slip took %s", took)
		}
	})
}

func TestACrowdOfClientsIsNotBlamed(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		u, _ := countedUsers(t)
		u.compare = func(_, _ []byte) error {
			time.Sleep(checkTime)
			return bcrypt.ErrMismatchedHashAndPassword
		}
		var crowd sync.WaitGroup
		for i := range maxWaiting {
			crowd.Go(func() {
				if err := signsIn(u, "ada", "x", fmt.Sprint(i)); !errors.Is(err, repository.ErrUnauthenticated) {
					t.Error(err)
				}
			})
		}
		synctest.Wait()
		wantError(t, signsIn(u, "ada", "x", "one more"), repository.ErrUnavailable)
		crowd.Wait()
	})
}

func TestFloodStarvesNobody(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		u, checks := countedUsers(t)
		wantError(t, signsIn(u, "ada", "ada", "here"), nil)
		var flood sync.WaitGroup
		var turnedAway atomic.Int64
		for i := range maxWaitingPerClient + 1 {
			flood.Go(func() {
				if _, ok := errors.AsType[*TooManyAttemptsError](signsIn(u, fmt.Sprint("name", i), "x", "guesser")); ok {
					turnedAway.Add(1)
				}
			})
		}
		synctest.Wait()
		wantError(t, signsIn(u, "ada", "ada", "here"), nil)
		wantError(t, signsIn(u, "bob", "bob", "there"), nil)
		if turnedAway.Load() != 1 || checks.Load() > 5 {
			t.Errorf("%d were turned away, and bob waited for check %d", turnedAway.Load(), checks.Load())
		}
		flood.Wait()
		if len(u.throttle.queues) != 0 {
			t.Errorf("%d lanes are left", len(u.throttle.queues))
		}
	})
}

func TestUsersFile(t *testing.T) {
	hash := strings.Replace(string(must(bcrypt.GenerateFromPassword([]byte("pw"), bcrypt.MinCost))), "$2a$", "$2y$", 1)
	text := "\ufeff# staff\r\nada:" + hash + ":Ada L. \r\n\r\n"
	source := fileWith(t, text)
	u := must(Open(t.Context(), source, bcrypt.MinCost, nil))
	wantError(t, signsIn(u, "ada", "pw", ""), nil)
	wantError(t, u.Set(t.Context(), "zoe\u0308", strings.Repeat("x", 72)), nil)
	wantError(t, signsIn(u, "zoë", strings.Repeat("x", 72), ""), nil)
	if got := fmt.Sprint(u.Names()); got != "[ada zoë]" {
		t.Errorf("listed %s", got)
	}
	wantError(t, u.Remove(t.Context(), "zoë"), nil)
	wantError(t, u.Remove(t.Context(), "zoë"), repository.ErrNotFound)
	for _, name := range []string{"", "role:admin", "a,b", "#a", " a", "a\nb", "*", "\xff", strings.Repeat("a", maxUserName+1)} {
		wantError(t, u.Set(t.Context(), name, "pw"), repository.ErrInvalid)
	}
	wantError(t, CheckUserName(strings.Repeat("a", maxUserName)), nil)
	wantError(t, u.Set(t.Context(), "bob", ""), repository.ErrInvalid)
	wantError(t, u.Set(t.Context(), "bob", strings.Repeat("x", 73)), repository.ErrInvalid)
	if got := contentOf(source); got != text {
		t.Errorf("the file became %q", got)
	}
	for _, line := range []string{"hunter2", "bob:hunter2", "bob:$apr1$hunter2", "bob:" + hash[:59], "ada:" + hash} {
		if _, err := parseAccounts([]byte(text + line)); err == nil || !strings.HasPrefix(err.Error(), "line 4: ") || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%s: %v", line, err)
		}
	}
}

func FuzzParseAccounts(f *testing.F) {
	f.Add(append([]byte("# staff\r\nada:"), must(bcrypt.GenerateFromPassword([]byte("pw"), bcrypt.MinCost))...))
	f.Add([]byte("\xff\xfea\x00:\x00"))
	f.Fuzz(func(t *testing.T, data []byte) {
		first, err := parseAccounts(data)
		if err != nil {
			return
		}
		if again, err := parseAccounts(document.ReadText(data).Bytes()); err != nil || fmt.Sprint(again) != fmt.Sprint(first) {
			t.Errorf("written back, %v became %v, %v", first, again, err)
		}
	})
}

func BenchmarkAuthenticateRemembered(b *testing.B) {
	u, _ := countedUsers(b)
	wantError(b, signsIn(u, "ada", "ada", "127.0.0.1"), nil)
	b.ReportAllocs()
	for b.Loop() {
		if err := signsIn(u, "ada", "ada", "127.0.0.1"); err != nil {
			b.Fatal(err)
		}
	}
}
