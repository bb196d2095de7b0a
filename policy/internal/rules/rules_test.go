package rules

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/casbin/casbin/v2"
	"github.com/casbin/casbin/v2/model"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
	"pgregory.net/rapid"

	"github.com/dsmethods/ecm/policy/internal/document"
	"github.com/dsmethods/ecm/repository"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func asks(user string, pid repository.PID, id repository.DSID, action Action) *Question {
	return &Question{Caller: Caller{Name: user}, Object: &repository.Object{Properties: repository.Properties{PID: pid}}, Datastream: id, Action: action}
}

// unindexed has Casbin go through every rule.
func unindexed(rules *Set, q *Question) Decision {
	all := make([]int32, len(rules.rules))
	for i := range all {
		all[i] = int32(i)
	}
	return rules.enforcer.decide(*q, all)
}

func TestDecisions(t *testing.T) {
	text := "p, a, demo:1, DC, *, allow\np, b, demo:*, DC, *, allow\np, c, *:x%2f*z, *, *, allow\np, role:r20, *, *, *, allow\ng, d, role:r0\ng, role:r20, role:r0\n"
	for i := range 20 {
		text += fmt.Sprintf("g, role:r%d, role:r%d\n", i, i+1)
	}
	rules := must(Parse([]byte(text)))
	for q, want := range map[*Question]bool{
		asks("a", "demo:1", "DC", Read):           true,
		asks("a", "demo:secret", "DC", Read):      false, // Casbin's keyMatch2 would allow it
		asks("b", "demo:1", "SECRET", Read):       false, // and its keyMatch this
		asks("a", "demo:1", "DC", Administer):     false,
		asks("c", "n:x%2Fyz", "DC", Read):         true,
		asks("c", "n:x%2Fzy", "DC", Read):         false,
		asks("d", "demo:1", "DC", Read):           true, // twenty roles deep, in a cycle
		asks("role:r20", "demo:1", "DC", Read):    false,
		asks("r20", "demo:1", "DC", Read):         false,
		asks("e", "demo:1", "DC", Method("text")): true,
	} {
		if got := rules.Decide(q); got.Allowed != want {
			t.Errorf("%s on %s/%s: %s", q.Caller.Name, q.Object.PID, q.Datastream, got)
		}
	}
}

// The reference is a Casbin enforcer with stock functions alone, given each pattern as a regular expression.
const referenceModel = `
[request_definition]
r = sub, obj, ds, act
[policy_definition]
p = sub, obj, ds, act, eft, line
[role_definition]
g = _, _
[policy_effect]
e = priority(p.eft) || deny
[matchers]
m = g(r.sub, p.sub) && regexMatch(r.obj, p.obj) && regexMatch(r.ds, p.ds) && regexMatch(r.act, p.act) && (r.act != "administer" || p.act == "(?m)^administer$")
`

func TestIndexAgreesWithPlainCasbin(t *testing.T) {
	expression := func(pattern string) string {
		return "(?m)^" + strings.ReplaceAll(regexp.QuoteMeta(pattern), `\*`, ".*") + "$"
	}
	rapid.Check(t, func(t *rapid.T) {
		pick := func(from ...string) string { return rapid.SampledFrom(from).Draw(t, "") }
		someone := func() string {
			return pick("ada", "bob", "role:a", "role:b", "role:c", "role:everyone", "role:authenticated", "role:owner")
		}
		reference := must(casbin.NewEnforcer(must(model.NewModelFromString(referenceModel))))
		var text string
		for line := range rapid.IntRange(1, 25).Draw(t, "rules") {
			sub, ds, effect := someone(), pick("*", "*", "DC", "D*", "*J", "OBJ", "*B*"), pick("allow", "deny")
			obj := pick("*", "*", "a:1", "a:*", "*:12", "*:1*", "a*2", "model=m:1", "model=m:*", "has=DC", "has=*J")
			act := pick("*", string(Read), "administer", "modify*", "method:x", "method:*")
			text += fmt.Sprintf("p, %s, %s, %s, %s, %s\n", sub, obj, ds, act, effect)
			if !strings.Contains(obj, "=") {
				obj = "pid=" + obj
			}
			must(reference.AddPolicy(sub, expression(obj), expression(ds), expression(act), effect, fmt.Sprint(line+1)))
		}
		for range rapid.IntRange(0, 4).Draw(t, "grants") {
			to, role := someone(), pick("role:a", "role:b", "role:c")
			text += fmt.Sprintf("g, %s, %s\n", to, role)
			must(reference.AddGroupingPolicy(to, role))
		}
		rules := must(Parse([]byte(text)))
		warnings := rules.Warnings()
		for i := range 30 {
			q := asks(pick("", "ada", "bob"), repository.PID(pick("a:1", "a:12", "b:12", "b:2")), repository.DSID(pick("", "DC", "OBJ", "DJ")),
				Action(pick(string(Read), "administer", "modifyObject", "method:x", "method:y")))
			has, itsModel := pick("DC", "OBJ"), pick("m:1", "m:2", "n:1")
			q.Object.Datastreams = []repository.Datastream{{ID: repository.DSID(has)}}
			q.Models = []*repository.Model{{PID: repository.PID(itsModel)}}
			is := []string{"role:everyone"}
			if q.Caller.SignedIn() {
				q.Caller.Roles, q.Owns = []string{pick("a", "z")}, rapid.Bool().Draw(t, "owns")
				if is = append(is, q.Caller.Name, "role:authenticated", "role:"+q.Caller.Roles[0]); q.Owns {
					is = append(is, "role:owner")
				}
			}
			caller := fmt.Sprint("caller", i)
			for _, identity := range is {
				must(reference.AddGroupingPolicy(caller, identity))
			}
			object := fmt.Sprintf("pid=%s\nhas=%s\nmodel=%s", q.Object.PID, has, itsModel)
			allowed, line, err := reference.EnforceEx(caller, object, string(q.Datastream), string(q.Action))
			got := rules.Decide(q)
			switch {
			case err != nil:
				t.Fatal(err)
			case len(line) == 0 && (got.Rule != nil || got.Allowed != IsMethod(q.Action)),
				len(line) > 0 && (got.Rule == nil || fmt.Sprint(got.Rule.Line) != line[5] || got.Allowed != allowed):
				t.Fatalf("%s\n%s, but Casbin says %v by %v", text, got, allowed, line)
			case got.Rule != nil && slices.ContainsFunc(warnings, func(w document.Problem) bool { return w.Line == got.Rule.Line }):
				t.Fatalf("%s\n%s, which is said to be hidden", text, got)
			case got.Allowed && !IsMethod(q.Action) && !rules.MightAllow(q.Caller, q.Action, q.Object.PID, q.Datastream):
				t.Fatalf("%s\n%s, which the filters rule out", text, got)
			}
		}
	})
}

func TestWarnings(t *testing.T) {
	if got := must(Parse([]byte(Default))).Warnings(); got != nil {
		t.Errorf("the default policy has %v", got)
	}
	for text, hidden := range map[string]bool{
		"p, role:everyone, *, *, *, deny\np, ada, model=a:1, DC, ingest, allow":        true,
		"p, role:authenticated, a:*, D*, *, allow\np, role:x, a:1*, DC, *, deny":       true,
		"p, role:x, *, *, method:*, deny\np, ada, *, *, method:a, allow\ng,ada,role:x": true,
		"p, role:x, *, *, *, deny\np, ada, *, *, *, allow":                             false,
		"p, role:authenticated, *, *, *, deny\np, role:everyone, *, *, *, allow":       false,
		"p, ada, *, *, *, deny\np, ada, *, *, administer, allow":                       false,
		"p, ada, a:1*, *, *, deny\np, ada, a:*, *, *, allow":                           false,
	} {
		got := must(Parse([]byte(text))).Warnings()
		if hidden != (len(got) == 1 && got[0].Line == 2 && strings.Contains(got[0].Message, "line 1")) {
			t.Errorf("%s\ngot %v", text, got)
		}
	}
}

func TestFaultsNameTheirLine(t *testing.T) {
	for line, want := range map[string]string{
		"q, a, *, *, *, allow":           "write p for a rule",
		"p, a, *, *, allow":              "not 4",
		"p, a, *, *, *, allow, x":        "not 6",
		"p, a, *, *, *, permit":          "not an effect",
		"p, a, *, *, modfy*, deny":       "not an action",
		"p, a, *, *, admin*, deny":       "not an action",
		"p, a, *, *, *administer*, deny": "not an action",
		"p, a\x00, *, *, *, deny":        "not a subject",
		"p, a*, *, *, *, deny":           "not a subject",
		"p, , *, *, *, deny":             "not a subject",
		"p, a, demo, *, *, deny":         "not an object",
		"p, a, demo:*/DC, *, *, den":     "not an object",
		"p, a, type=a:1, *, *, deny":     "not an object",
		"p, a, *, D?, *, deny":           "not a datastream",
		`p, "a, *, *, *, deny`:           "quotes",
		"g, a, curator":                  "not a role",
		"g, a, role:owner":               "automatic",
		"g, a":                           "not 1",
	} {
		_, err := Parse([]byte("# first\r\n\r\n" + line))
		if faults, ok := errors.AsType[*document.SyntaxError](err); !ok || faults.Problems[0].Line != 3 || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", line, err, want)
		}
	}
}

func savedForms() map[string]string {
	const clean = "# who, what\np, José, demo:*, DC, ingest, allow\ng, José, role:x\n"
	return map[string]string{
		"clean":              clean,
		"BOM and CRLF":       "\ufeff" + strings.ReplaceAll(clean, "\n", "\r\n"),
		"CR":                 strings.ReplaceAll(clean, "\n", "\r"),
		"UTF-16LE":           must(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(clean)),
		"UTF-16BE, no BOM":   must(unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM).NewEncoder().String(clean)),
		"Windows-1252":       must(charmap.Windows1252.NewEncoder().String(clean)),
		"decomposed accents": strings.ReplaceAll(clean, "é", "e\u0301"),
		"tabs":               strings.ReplaceAll(clean, ", ", "\t"),
		"semicolons":         "sep=;\np;José;demo:*;DC;ingest;allow;;\ng;José;role:x;;;\n;;;;;\n",
		"quotes":             "\"# who, what\",\"\"\n\"p\",\" José\",\"demo:*\",\"DC\",\"ingest\",\"allow\",\"\"\n\"g\", \"José\", \"role:x\",\"\"\n",
		"lines in one cell":  "# who\n\"p, José, demo:*, DC, ingest, allow\";;\ng, José, role:x;;\n",
		"capitals, comments": "#\nP ,\u00a0José , demo:*, DC, INGEST, Allow, # for now, at least\nG, José, Role:x\n",
	}
}

func TestSavedFormsReadAlike(t *testing.T) {
	for name, text := range savedForms() {
		rules, err := Parse([]byte(text))
		if err != nil {
			t.Errorf("%s: %v", name, err)
			continue
		}
		got := rules.Decide(asks("Jose\u0301", "demo:1", "DC", Ingest))
		if !got.Allowed || got.Rule.Line != 2 || !slices.Equal(rules.RolesOf(Caller{Name: "José"}), []string{"x"}) {
			t.Errorf("%s: %s", name, got)
		}
	}
}

func FuzzParseRules(f *testing.F) {
	f.Add([]byte(Default))
	for _, text := range savedForms() {
		f.Add([]byte(text))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		rules, err := Parse(data)
		if _, isSyntax := errors.AsType[*document.SyntaxError](err); isSyntax {
			return
		} else if err != nil {
			t.Fatal(err)
		}
		rules.Warnings()
		for _, q := range []*Question{asks("José", "demo:1", "DC", Ingest), asks("", "demo:1", "DC", Read), asks("a", "a:b", "", Administer)} {
			if got, want := rules.Decide(q), unindexed(rules, q); got.Rule != want.Rule || got.Allowed != want.Allowed {
				t.Errorf("%s, but Casbin says %s", got, want)
			}
		}
	})
}

// Each question is about another of a million objects, and the added rules are of every kind.
func BenchmarkDecide(b *testing.B) {
	kinds := []string{
		"p, role:authenticated, ns%d:*, *, *, allow", "p, user%d, *, *, modifyDatastream, allow", "p, role:everyone, ns7:%d, *, *, deny",
		"p, role:everyone, model=cm:%d, OBJ, *, deny", "p, role:team%d, demo:*, *, *, allow", "p, role:everyone, *:draft%d-*, *, *, deny",
	}
	pids := make([]repository.PID, 1_000_000)
	for i := range pids {
		pids[i] = repository.PID(fmt.Sprintf("ns%d:%d", i%1000, i/1000))
	}
	for _, n := range []int{10, 1000} {
		var more string
		for i := range n - 9 {
			more += fmt.Sprintf(kinds[i%len(kinds)]+"\n", i)
		}
		rules := must(Parse([]byte(more + Default + "g, ada, role:curator\n")))
		q := asks("ada", "", "OBJ", Read)
		q.Object.Datastreams = []repository.Datastream{{ID: "DC"}, {ID: "OBJ"}, {ID: "RELS-EXT"}}
		q.Models = []*repository.Model{{PID: "cm:image"}, {PID: repository.FedoraObject}}
		run := func(decide func()) func(*testing.B) {
			return func(b *testing.B) {
				b.ReportAllocs()
				for i := 0; b.Loop(); i++ {
					q.Object.PID = pids[i%len(pids)]
					decide()
				}
			}
		}
		b.Run(fmt.Sprintf("indexed/%d", n), run(func() { rules.Decide(q) }))
		b.Run(fmt.Sprintf("casbin/%d", n), run(func() { unindexed(rules, q) }))
	}
}
