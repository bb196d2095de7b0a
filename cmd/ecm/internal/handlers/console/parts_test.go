package console

import (
	"math"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/dsmethods/ecm/policy"
)

func TestColoursMeetWCAGAA(t *testing.T) {
	css, err := files.ReadFile("assets/console.css")
	if err != nil {
		t.Fatal(err)
	}
	named := regexp.MustCompile(`--([a-z-]+): light-dark\(#(\w{6}), #(\w{6})\)`)
	if stray := regexp.MustCompile(`#[0-9a-f]{3,8}\b`).Find(named.ReplaceAll(css, nil)); stray != nil {
		t.Errorf("the colour %s has no name, so its contrast is not checked", stray)
	}
	for scheme, schemeName := range []string{"light", "dark"} {
		luminance := map[string]float64{}
		for _, colour := range named.FindAllStringSubmatch(string(css), -1) {
			for i, weight := range []float64{0.2126, 0.7152, 0.0722} {
				channel, _ := strconv.ParseUint(colour[2+scheme][2*i:2*i+2], 16, 8)
				linear := float64(channel) / 255 / 12.92
				if c := float64(channel) / 255; c > 0.04045 {
					linear = math.Pow((c+0.055)/1.055, 2.4)
				}
				luminance[colour[1]] += weight * linear
			}
		}
		for _, rule := range []struct {
			inks, grounds string
			least         float64
		}{
			{"text muted accent good warn bad", "page card well accent-soft good-soft warn-soft bad-soft", 4.5},
			{"card", "accent", 4.5},
			{"edge", "page card well", 3},
			{"accent", "line", 3},
		} {
			for ink := range strings.FieldsSeq(rule.inks) {
				for ground := range strings.FieldsSeq(rule.grounds) {
					a, b := luminance[ink], luminance[ground]
					if ratio := (max(a, b) + 0.05) / (min(a, b) + 0.05); ratio < rule.least || a == 0 || b == 0 {
						t.Errorf("%s: %s on %s has a contrast of %.2f", schemeName, ink, ground, ratio)
					}
				}
			}
		}
	}
}

func TestSessionsExpireAndCannotBeForged(t *testing.T) {
	ours, _ := newSeal([]byte("one key"))
	theirs, _ := newSeal([]byte("another"))
	start := time.Unix(1e9, 0)
	cookie := ours.close("ada", "p\xe4ss", start)
	if opened, ok := ours.open(cookie, start.Add(12*time.Hour-time.Second)); !ok || opened.Name != "ada" || string(opened.Proof) != "p\xe4ss" {
		t.Errorf("within its time, the session is %v, %v", opened, ok)
	}
	if _, ok := ours.open(cookie, start.Add(12*time.Hour)); ok {
		t.Error("the session outlives its time")
	}
	for _, forged := range []string{"", "AA", cookie[4:], theirs.close("ada", "", start)} {
		if _, ok := ours.open(forged, start); ok {
			t.Errorf("%q passes for a session", forged)
		}
	}
}

func TestSignOutsAreBoundedAndNoneComesBack(t *testing.T) {
	source, err := policy.UsersFile(filepath.Join(t.TempDir(), "empty"))
	if err != nil {
		t.Fatal(err)
	}
	now := time.Unix(1e9, 0)
	first := now.Add(sessionLifetime).UnixNano()
	signOut := func(name string, expires int64) {
		if err := noteSignOut(t.Context(), source, name, expires, now); err != nil {
			t.Fatal(err)
		}
	}
	ended := func(name string, expires int64) bool {
		return checkSignedOut(t.Context(), source, name, expires) != nil
	}
	for n := int64(1); n <= maxSignOuts+2; n++ {
		signOut("ada", first+n)
		if !ended("ada", first+1) || !ended("ada", first+n) || ended("ada", first+n+1) || ended("bob", first+n) || ended("ada", first) != (n >= maxSignOuts) {
			t.Fatalf("sign-out %d ends the wrong sessions", n)
		}
	}
	data, _ := source.Load(t.Context())
	if all, _ := parseSignOuts(data); len(all["ada"]) != maxSignOuts {
		t.Errorf("%d are kept", len(all["ada"]))
	}
	now = now.Add(2 * sessionLifetime)
	signOut("bob", now.UnixNano())
	if data, _ := source.Load(t.Context()); strings.Contains(string(data), "ada") {
		t.Errorf("sessions that have expired are kept: %s", data)
	}
}

func TestTextIsShownInItsEncoding(t *testing.T) {
	for _, c := range []struct{ data, contentType, want string }{
		{"café", "text/plain", "café"},
		{"caf\xe9", "text/plain", "café"},
		{"\xef\xbb\xbfcafé", "application/json", "café"},
		{"\xff\xfec\x00\xe9\x00", "text/csv", "cé"},
		{"\xe4", "text/plain; charset=koi8-r", "Д"},
		{"<?xml version='1.0' encoding='latin1'?><a>\xe9</a>", "text/xml", "<?xml version='1.0' encoding='UTF-8'?><a>é</a>"},
		{"é" + strings.Repeat("x", 61) + "é", "text/plain", "é" + strings.Repeat("x", 61)},
		{"<a>é" + strings.Repeat("x", 58) + "é", "text/xml", "<a>é" + strings.Repeat("x", 58)},
	} {
		if got, _, err := readText(strings.NewReader(c.data), c.contentType, 64); got != c.want || err != nil {
			t.Errorf("%q as %s gives %q, %v", c.data, c.contentType, got, err)
		}
	}
}

func TestOnlyShallowJSONIsIndented(t *testing.T) {
	for depth, indented := range map[int]bool{maxIndent: true, maxIndent + 1: false} {
		text := strings.Repeat("[", depth) + `"\"[["` + strings.Repeat("]", depth)
		if got := indentJSON(text); (got != text) != indented {
			t.Errorf("at depth %d it gives %q", depth, got)
		}
	}
}

func FuzzHighlight(f *testing.F) {
	for _, seed := range []string{`{"a\"": [1e5, true, "b"]}`, `<?xml v?><a b="c" d='>'/><!-- e --><![CDATA[<f>]]></a`, "\xff<\n"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		for _, s := range []syntax{jsonSyntax, xmlSyntax} {
			var whole strings.Builder
			for _, token := range highlight(text, s) {
				whole.WriteString(token.Text)
			}
			if whole.String() != text {
				t.Errorf("%q became %q", text, whole.String())
			}
		}
	})
}
