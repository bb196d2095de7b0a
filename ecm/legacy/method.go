package legacy

import (
	"cmp"
	"fmt"
	"net/url"
	"regexp"
	"slices"
	"strings"

	"github.com/beevik/etree"

	"github.com/dsmethods/ecm/ecm"
	"github.com/dsmethods/ecm/repository"
)

var (
	// special matches all in a deployment's URL that is not copied as it is.
	special      = regexp.MustCompile(`\([^()]*\)|(?i:local\.fedora\.server)(?::\d+)?|\$[{<]|\s`)
	placeholders = regexp.MustCompile(`\(([^()]*)\)`)
)

const fedoraServer = "${" + ecm.VarFedoraServer + "}"

// translation is one operation on its way to a method.
type translation struct {
	operation
	inputs map[string]repository.PID

	own   repository.DSID // that the method is bound to
	used  map[string]bool // user parameters
	url   string
	notes []string
}

func (t *translation) note(format string, args ...any) {
	if text := fmt.Sprintf(format, args...); !slices.Contains(t.notes, text) {
		t.notes = append(t.notes, text)
	}
}

func (t *translation) isInput(name string) bool {
	_, listed := t.inputs[name]
	return listed || slices.Contains(t.datastreams, name)
}

func (t *translation) knows(name string) bool {
	_, fixed := t.defaults[name]
	return fixed || t.isInput(name) || slices.ContainsFunc(t.user, func(p userParameter) bool { return p.name == name })
}

// translate rewrites a deployment's URL as a template, and chooses the method's datastream.
func (t *translation) translate(location string) (err error) {
	t.used = map[string]bool{}
	location = t.dropUnfilled(location)
	if t.own, err = t.chooseDatastream(location); err != nil {
		return err
	}
	var out strings.Builder
	at := 0
	for _, span := range special.FindAllStringIndex(location, -1) {
		out.WriteString(location[at:span[0]])
		switch text := location[span[0]:span[1]]; text[0] {
		case '(':
			value, err := t.fill(text[1:len(text)-1], span[0] == 0)
			if err != nil {
				return err
			}
			out.WriteString(value)
		case 'l', 'L':
			out.WriteString(fedoraServer)
		default:
			out.WriteString(escape(text))
		}
		at = span[1]
	}
	t.url = out.String() + location[at:]
	if _, path, local := strings.Cut(t.url, "://"+fedoraServer+"/"); local && strings.HasPrefix(path, "fedora/risearch") {
		t.note("it queries the resource index without signing in; without --fedora, ecm's own index answers, " +
			"which shows only what the policy lets visitors read, and has only a part of Fedora's query languages")
	} else if local && !strings.HasPrefix(path, "fedora/") {
		t.note("it calls a web application beside Fedora; without --fedora, name that host with --local-fedora-server")
	}
	return nil
}

// dropUnfilled leaves out the parts of a query that nothing could ever fill in, as Fedora does.
func (t *translation) dropUnfilled(location string) string {
	base, query, found := strings.Cut(location, "?")
	if !found {
		return location
	}
	return base + "?" + strings.Join(slices.DeleteFunc(strings.Split(query, "&"), func(part string) bool {
		all := placeholders.FindAllStringSubmatch(part, -1)
		if len(all) == 0 || !strings.HasSuffix(part, ")") || t.knows(all[len(all)-1][1]) {
			return false
		}
		t.note("%s is left out of the URL, since the method has no such input", part)
		return true
	}), "&")
}

// chooseDatastream takes the first of the object's own datastreams that the URL names. Failing
// that it takes DC, which every object has.
func (t *translation) chooseDatastream(location string) (repository.DSID, error) {
	for _, match := range placeholders.FindAllStringSubmatch(location, -1) {
		if name := match[1]; t.isInput(name) && t.inputs[name] == "" {
			return repository.ParseDSID(name)
		}
	}
	return repository.DC, nil
}

// fill returns the template text for a placeholder.
func (t *translation) fill(name string, startsURL bool) (string, error) {
	value, fixed := t.defaults[name]
	switch holder := t.inputs[name]; {
	case holder != "":
		place := "/fedora/objects/" + holder.Escaped() + "/datastreams/" + url.PathEscape(name) + "/content"
		if startsURL {
			return "http://" + fedoraServer + place, nil
		}
		t.note("%s comes from %s by a plain URL, so the service must be allowed to read it without signing in", name, holder)
		return escape("http://") + fedoraServer + escape(place), nil
	case t.isInput(name) && startsURL:
		return "${" + ecm.VarContentLocation + "}", nil
	case t.isInput(name) && name == string(t.own):
		return "${" + ecm.VarContentURL + "}", nil
	case t.isInput(name):
		return "${ecm.sibling." + name + ".contentURL}", nil
	case fixed && strings.EqualFold(value, "$pid"):
		return "${pid}", nil
	case fixed && strings.EqualFold(value, "$objuri"):
		return escape(uriPrefix) + "${pid}", nil
	case fixed && strings.HasPrefix(value, "$"):
		return "", fmt.Errorf("the default of %s is %s, and only $PID and $objURI have a meaning", name, value)
	case fixed:
		parts := strings.Split(value, "://"+ecm.VarFedoraServer+"/")
		for i := range parts {
			parts[i] = escape(parts[i])
		}
		return strings.Join(parts, escape("://")+fedoraServer+escape("/")), nil
	case t.knows(name):
		t.used[name] = true
		return "${" + name + "}", nil
	}
	return "", fmt.Errorf("its URL has (%s), which is neither a parameter nor a datastream of the method", name)
}

func escape(text string) string { return strings.ReplaceAll(url.QueryEscape(text), "+", "%20") }

// element writes the method, in whatever namespace its parent will have as the default.
func (t *translation) element(definition repository.PID) *etree.Element {
	method := etree.NewElement("method")
	method.CreateAttr("name", t.name)
	public := method.CreateElement("public")
	public.CreateElement("docs").SetText(cmp.Or(t.label, fmt.Sprintf("The method %s of the service definition %s.", t.name, definition)))
	for _, p := range t.user {
		if !t.used[p.name] {
			t.note("the parameter %s never reached the service, and is no longer taken", p.name)
			continue
		}
		e := public.CreateElement("userparameter")
		e.CreateAttr("name", p.name)
		if p.value != "" || !p.required {
			e.CreateAttr("value", p.value)
		}
		if !p.required {
			t.note("where a caller leaves out %s, Fedora left it out of the URL, and the method sends it as %q", p.name, p.value)
		}
		p.restrict(e)
		if p.label != "" {
			e.CreateAttr("docs", p.label)
		}
	}
	method.CreateElement("resource").CreateAttr("url", t.url)
	return method
}

func (p userParameter) restrict(e *etree.Element) {
	// Fedora takes the word null for any value.
	if len(p.valid) == 0 || slices.ContainsFunc(p.valid, func(v string) bool { return strings.EqualFold(v, "null") }) {
		return
	}
	valid := slices.Clone(p.valid)
	if p.value != "" && !slices.Contains(valid, p.value) {
		valid = append(valid, p.value)
	}
	if !slices.ContainsFunc(valid, func(v string) bool { return v == "" || v != strings.TrimSpace(v) || strings.Contains(v, ",") }) {
		e.CreateAttr("values", strings.Join(valid, ","))
		return
	}
	for i := range valid {
		valid[i] = regexp.QuoteMeta(valid[i])
	}
	e.CreateAttr("pattern", strings.Join(valid, "|"))
}
