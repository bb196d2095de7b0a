package xacml

import (
	"errors"
	"fmt"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/dsmethods/ecm/repository"
)

const types = "http://www.w3.org/2001/XMLSchema#"

func value(dataType, text string) string {
	return `<AttributeValue DataType="` + types + dataType + `">` + text + `</AttributeValue>`
}

func lookUp(category, dataType, id string) string {
	return `<` + category + `AttributeDesignator DataType="` + types + dataType + `" AttributeId="` + id + `"/>`
}

func apply(function string, operands ...string) string {
	return `<Apply FunctionId="` + functionPrefix + function + `">` + strings.Join(operands, "") + `</Apply>`
}

func rule(effect, condition string) string {
	if condition != "" {
		condition = `<Condition FunctionId="` + functionPrefix + `and">` + condition + `</Condition>`
	}
	return `<Rule RuleId="r" Effect="` + effect + `">` + condition + `</Rule>`
}

func policyOf(algorithm string, parts ...string) string {
	return `<Policy xmlns="` + namespace + `" PolicyId="p" RuleCombiningAlgId="` + rules10 + algorithm + `">` + strings.Join(parts, "") + `</Policy>`
}

func has(category, id, text string) string {
	return apply("string-is-in", value("string", text), lookUp(category, "string", id))
}

// failing is a condition that is indeterminate, since the request has two roles.
var failing = apply("string-equal", value("string", "a"), apply("string-one-and-only", lookUp("Subject", "string", "fedoraRole")))

func sampleRequest() *Request {
	return &Request{
		Login: "ada", Roles: []string{"curator", "ou=Library"}, Address: netip.MustParseAddr("::1"), Now: time.Date(2030, 6, 1, 12, 0, 0, 0, time.UTC),
		Action: Access("getDatastreamDissemination"), Datastream: "OBJ",
		Object: &repository.Object{
			Properties:  repository.Properties{PID: "lib:1", Owner: "olga, ada", State: repository.Active},
			Links:       repository.Links{Models: []repository.PID{"lib:map"}},
			Datastreams: []repository.Datastream{{ID: "OBJ", State: repository.Active, Version: repository.Version{MIMEType: "image/tiff"}}},
		},
	}
}

func evaluate(t *testing.T, text string, r *Request) Result {
	t.Helper()
	p, err := Parse([]byte(text))
	if err != nil {
		t.Fatalf("%v in %s", err, text)
	}
	return p.Evaluate(r)
}

func TestConditions(t *testing.T) {
	today := apply("date-one-and-only", lookUp("Environment", "date", fedora+"environment:currentDate"))
	matches := func(pattern, text string) string {
		return apply("regexp-string-match", value("string", pattern), value("string", text))
	}
	for condition, want := range map[string]Effect{
		has("Subject", fedora+"subject:loginId", "ada"):                                         Deny,
		has("Subject", fedora+"subject:loginId", "Ada"):                                         NotApplicable,
		has("Subject", "fedoraRole", "curator"):                                                 Deny,
		has("Subject", "ou", "Library"):                                                         Deny,
		has("Subject", "group", "Library"):                                                      NotApplicable,
		has("Resource", fedora+"resource:object:owner", "ada"):                                  Deny,
		has("Resource", fedora+"resource:object:namespace", "lib"):                              Deny,
		has("Resource", fedora+"resource:object:state", "A"):                                    Deny,
		has("Resource", fedora+"resource:datastream:mimeType", "image/tiff"):                    Deny,
		has("Resource", fedora+"resource:object:misspelled", "A"):                               NotApplicable,
		has("Resource", "info:fedora/fedora-system:def/model#hasModel", "info:fedora/lib:map"):  Deny,
		has("Action", fedora+"action:api", fedora+"action:api-m"):                               NotApplicable,
		has("Environment", fedora+"environment:httpRequest:clientIpAddress", "0:0:0:0:0:0:0:1"): Deny,
		apply("date-greater-than-or-equal", today, value("date", "2030-06-01")):                 Deny,
		apply("date-greater-than-or-equal", today, value("date", "2030-06-02")):                 NotApplicable,
		apply("integer-less-than", value("integer", "-2"), value("integer", "10")):              Deny,
		matches("tif", "image/tiff"):                                                            Deny,
		matches("^tif", "image/tiff"):                                                           NotApplicable,
		failing:                                                                                 Indeterminate,
		apply("not", failing):                                                                   Indeterminate,
		apply("or", value("boolean", "true"), failing):                                          Deny,
	} {
		if got := evaluate(t, policyOf("first-applicable", rule("Deny", condition)), sampleRequest()); got.Effect != want {
			t.Errorf("%s gives %+v, want effect %d", condition, got, want)
		}
	}
}

func TestAnAttributeThatOnlyFedoraKnowsIsNotTakenForAbsent(t *testing.T) {
	for _, condition := range []string{
		has("Resource", fedora+"resource:datastream:checksum", "x"), has("Resource", "urn:site:collection", "x"),
		has("Environment", fedora+"environment:httpRequest:clientFqdn", "x"), has("Environment", fedora+"environment:httpRequest:clientIpAddress", "x"),
	} {
		r := sampleRequest()
		r.Address = netip.Addr{}
		if got := evaluate(t, policyOf("first-applicable", rule("Deny", condition)), r); !got.Refuses() || !errors.Is(got.Err, ErrUnknown) {
			t.Errorf("%s gives %+v", condition, got)
		}
	}
}

func TestCombiningRules(t *testing.T) {
	permit, deny := rule("Permit", ""), rule("Deny", "")
	for text, want := range map[string]Effect{
		policyOf("first-applicable"):                                  NotApplicable,
		policyOf("first-applicable", permit, deny):                    Permit,
		policyOf("first-applicable", rule("Permit", failing), permit): Indeterminate,
		policyOf("deny-overrides", permit, deny):                      Deny,
		policyOf("deny-overrides", permit, rule("Deny", failing)):     Indeterminate,
		policyOf("deny-overrides", permit, rule("Permit", failing)):   Permit,
		policyOf("permit-overrides", deny, permit):                    Permit,
	} {
		if got := evaluate(t, text, sampleRequest()); got.Effect != want {
			t.Errorf("%s gives %+v, want effect %d", text, got, want)
		}
	}
}

func TestATargetNeedsAllMatchesOfAnyEntry(t *testing.T) {
	match := func(role string) string {
		return `<SubjectMatch MatchId="` + functionPrefix + `string-equal">` + value("string", role) + lookUp("Subject", "string", "fedoraRole") + `</SubjectMatch>`
	}
	text := policyOf("first-applicable",
		"<Target><Subjects><Subject>"+match("a")+match("b")+"</Subject><Subject>"+match("c")+"</Subject></Subjects></Target>", rule("Deny", ""))
	for roles, want := range map[string]bool{"a": false, "b": false, "a b": true, "c": true, "d": false} {
		r := sampleRequest()
		if r.Roles = strings.Fields(roles); evaluate(t, text, r).Refuses() != want {
			t.Errorf("with the roles %s, refusal should be %t", roles, want)
		}
	}
}

func TestAStrangerHasIslandorasNameOnlyInItsPolicies(t *testing.T) {
	count := apply("string-bag-size", lookUp("Subject", "string", fedora+"subject:loginId"))
	for _, condition := range []string{has("Subject", "fedoraRole", "anonymous user"), apply("integer-equal", count, value("integer", "0"))} {
		r := sampleRequest()
		if r.Login, r.Roles = "", nil; !evaluate(t, policyOf("first-applicable", rule("Deny", condition)), r).Refuses() {
			t.Errorf("%s does not hold for a stranger", condition)
		}
	}
}

func TestNoPartOfAPolicyIsSkipped(t *testing.T) {
	with := func(parts ...string) string { return policyOf("first-applicable", parts...) }
	denyIf := func(condition string) string { return with(rule("Deny", condition)) }
	for text, want := range map[string]string{
		"<html/>": "not Policy or PolicySet",
		`<Policy xmlns="urn:oasis:names:tc:xacml:3.0:core:schema:wd-17"/>`: "only XACML 1.0",
		policyOf("majority"):                 "is not known",
		with("\n<Obligations/>"):             "line 2: Obligations in Policy",
		with(`Rule Effect="Deny"/&gt;`):      "stray text",
		with(rule("deny", "")):               "neither Permit nor Deny",
		with("<Target/><Target/>"):           "Target in Policy",
		with("<Target><Subjects/></Target>"): "Subjects is empty",
		denyIf(`<AttributeSelector/>`):       "AttributeSelector",
		denyIf(apply("string-sounds-like")):  "string-sounds-like",
		denyIf(apply("string-equal", value("string", "a"), lookUp("Subject", "string", "ou"))): "a bag of string",
		denyIf(apply("date-equal", value("date", "soon"), value("date", "2030-01-01"))):        `"soon" is not a date`,
		denyIf(apply("regexp-string-match", value("string", "(?!a)"), value("string", "a"))):   "cannot be evaluated",
		denyIf(apply("regexp-string-match", value("string", "[a[b]]"), value("string", "a"))):  "character classes",
		`<!DOCTYPE Policy [<!ATTLIST Rule Effect CDATA "Deny">]>` + with():                     "ATTLIST",
	} {
		if _, err := Parse([]byte(text)); !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("%s gives %v, want %q", text, err, want)
		}
	}
}

const samples = "../../../testdata/rights/"

func TestEntitiesAreExpanded(t *testing.T) {
	data, err := os.ReadFile(samples + "staff-only.xml")
	if err != nil {
		t.Fatal(err)
	}
	if got := evaluate(t, string(data), sampleRequest()); got != (Result{Effect: Deny, Policy: "staff-only", Rule: "keep-others-out"}) {
		t.Errorf("got %+v", got)
	}
	if p, _ := Parse(data); !slices.Equal(p.Roles, []string{"administrator", "staff"}) {
		t.Errorf("the roles are %q", p.Roles)
	}
}

func FuzzParse(f *testing.F) {
	paths, _ := filepath.Glob(samples + "*.xml")
	for _, path := range paths {
		data, _ := os.ReadFile(path)
		f.Add(data)
	}
	f.Add([]byte(policyOf("deny-overrides", rule("Deny", failing))))
	f.Fuzz(func(t *testing.T, data []byte) {
		if p, err := Parse(data); err == nil {
			if got := p.Evaluate(sampleRequest()); (got.Effect == Indeterminate) != (got.Err != nil) {
				t.Errorf("got %+v", got)
			}
		}
	})
}
