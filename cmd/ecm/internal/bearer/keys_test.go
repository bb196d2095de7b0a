package bearer

import (
	"errors"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/go-jose/go-jose/v4"
)

func TestLifetime(t *testing.T) {
	for _, c := range []struct {
		control, age string
		want         time.Duration
	}{
		{"", "", time.Minute}, {"no-cache", "", time.Minute}, {"s-maxage=9", "", time.Minute}, {"public, Max-Age=90", "", 90 * time.Second},
		{"max-age=90", "30", time.Minute}, {"max-age=0", "", time.Second}, {"max-age=99999999999999", "", 5 * time.Minute},
	} {
		if got := lifetime(http.Header{"Cache-Control": {c.control}, "Age": {c.age}}); got != c.want {
			t.Errorf("%+v gives %v", c, got)
		}
	}
}

func TestOnlyPublicSigningKeysAreRead(t *testing.T) {
	const key = `"kty":"OKP","crv":"Ed25519","x":"11qYAYKxCrfVS_7TyWQHOg7hcvPapiMlrwIaaPcHURo"`
	keys, err := readKeys(strings.NewReader(`{"keys":[{"kty":"future"},{"kty":"oct","k":"AAAA"},{"use":"enc",` + key + `},{"kid":"good",` + key + `}]}`))
	if err != nil || len(keys) != 1 || keys[0].KeyID != "good" {
		t.Errorf("got %v, %v", keys, err)
	}
	if _, err := readKeys(strings.NewReader(`{"error":"starting"}`)); err == nil {
		t.Error("an error page passed for a set without keys")
	}
}

func TestKnownKeysOutliveAnOutageByAnHour(t *testing.T) {
	down := httptest.NewServer(http.NotFoundHandler())
	defer down.Close()
	for overdue, want := range map[time.Duration]int{59 * time.Minute: 1, 61 * time.Minute: 0} {
		source := &keySource{issuer: down.URL, client: down.Client(), log: slog.New(slog.DiscardHandler)}
		source.latest = keySet{keys: make([]jose.JSONWebKey, 1), expires: time.Now().Add(-overdue), failure: errors.New("down")}
		if set, _ := source.current(t.Context()); len(set.keys) != want || set.failure == nil {
			t.Errorf("after %v the set is %+v", overdue, set)
		}
	}
}
