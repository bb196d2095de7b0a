package ecm

import (
	"errors"
	"maps"
	"slices"
	"strings"

	"github.com/dsmethods/ecm/substitution"
)

// scope holds the names that one method's templates may use.
type scope struct {
	compiler   substitution.Compiler
	parameters map[string]*declaration
	// inDefaults has the faults of default parameters, which every template that
	// uses one would report again.
	inDefaults map[string]bool
	links      []string // the link variables that compiled templates use
	keys       []string // the names that the method's pipeline brings in

	inTextBody    bool // ecm.base64 may be used
	hasPrevious   bool // ecm.previous may be used
	readsPrevious bool // and some template has
}

type declaration struct {
	substitution.Variable
	spot
	used bool
}

func newScope(options Options) *scope {
	s := &scope{parameters: map[string]*declaration{}, inDefaults: map[string]bool{}}
	s.compiler = substitution.Compiler{Scope: s.lookUp, MaxDepth: options.MaxExpressionDepth, MaxJSONDepth: options.MaxDepth, MaxInlined: int(options.MaxSize)}
	return s
}

func (s *scope) lookUp(name string) (substitution.Variable, bool) {
	if d, found := s.parameters[name]; found {
		d.used = true
		return d.Variable, true
	}
	if slices.Contains(s.keys, name) {
		return substitution.Variable{Name: name}, true
	}
	if s.inTextBody && strings.EqualFold(name, VarBase64) {
		return substitution.Variable{Name: VarBase64}, true
	}
	if s.hasPrevious && strings.EqualFold(name, VarPrevious) {
		s.readsPrevious = true
		return substitution.Variable{Name: VarPrevious, Kind: substitution.Location}, true
	}
	return lookUpPredefined(name)
}

func (s *scope) declare(name field, v substitution.Variable) {
	switch earlier := s.parameters[v.Name]; {
	case v.Name == "":
	case reserved(v.Name):
		name.errorf("%s is predefined, or starts with %s or %s: give the parameter another name", v.Name, secretPrefix, ownPrefix)
	case earlier != nil:
		name.errorf("there is already a parameter %s, on line %d: rename or remove one", v.Name, earlier.at.Line)
	default:
		s.parameters[v.Name] = &declaration{Variable: v, spot: name.spot}
	}
}

// readDefaults declares all default parameters before it checks any, since they
// may use each other in any order.
func (s *scope) readDefaults(nodes []*node) []Default {
	values, defaults := make([]field, len(nodes)), make([]Default, len(nodes))
	for i, n := range nodes {
		name := readName(n)
		values[i], defaults[i].Name = n.required("value"), name
		n.reportUnknown(Error)
		s.declare(n.attr("name"), substitution.Variable{Name: name, Kind: substitution.Inline, Text: values[i].value})
	}
	// Whether a default may use these shows where it is used itself.
	s.inTextBody, s.hasPrevious = true, true
	defer func() { s.inTextBody, s.hasPrevious = false, false }()
	for i, value := range values {
		s.checkMissingDollar(value)
		checkBase64(value)
		var err error
		if defaults[i].Value, err = s.compiler.Compile(value.value, substitution.Plain); err != nil {
			s.report(value, 0, err)
			s.inDefaults[err.Error()] = true
		}
	}
	return defaults
}

// compile returns the template of a field, or reports why not and returns nil.
func (s *scope) compile(f field, place substitution.Place) *substitution.Template {
	s.checkMissingDollar(f)
	t, err := s.compiler.Compile(f.trimmed(), place)
	if err != nil {
		s.report(f, f.start(), err)
	} else {
		s.noteLinks(t)
	}
	return t
}

func (s *scope) report(f field, start int, err error) {
	if s.inDefaults[err.Error()] {
		return
	}
	message := err.Error()
	if fault, ok := errors.AsType[*substitution.CompileError](err); ok {
		start += fault.Offset
		switch {
		case fault.Unknown == "":
		case strings.EqualFold(fault.Unknown, VarBase64):
			message += `: it works only in <messagebody kind="text">`
		case hasPrefixFold(fault.Unknown, VarPrevious):
			message += ": it works only after a <step>, and in the url of <poll>"
		default:
			message += ": " + suggest(fault.Unknown, s.names(), "declare it as a parameter, or write $${ for a literal ${")
		}
	}
	f.within(start).errorf("in %s, %s", f.name, message)
}

func (s *scope) names() []string {
	names := append(slices.Sorted(maps.Keys(s.parameters)), s.keys...)
	for _, v := range predefined {
		names = append(names, v.Name)
	}
	return names
}

func (s *scope) reportUnused() {
	for name, d := range s.parameters {
		if !d.used {
			d.warnf("the parameter %s reaches no service: use ${%[1]s} in the URL, a header or the body, or remove it", name)
		}
	}
}
