package query

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/antchfx/xpath"
	"github.com/beevik/etree"

	"github.com/dsmethods/ecm/repository"
	"github.com/dsmethods/ecm/repository/xmldoc"
)

var (
	reference = regexp.MustCompile(`\$[A-Za-z_]\w*`)
	// An XPath string has no escapes, so a match that starts with $ stands outside all strings.
	stringOrReference = regexp.MustCompile(`"[^"]*"|'[^']*'|` + reference.String())
)

// XPath compiles an XPath 1.0 expression, and returns those of the known variables that it uses.
// With asText an element gives its text, and otherwise its XML.
func XPath(source string, namespaces map[string]string, known []Variable, asText bool) (*Query, []Variable, error) {
	e := &xpathExpression{source: source, namespaces: namespaces, asText: asText}
	for _, found := range stringOrReference.FindAllString(source, -1) {
		named := func(v Variable) bool { return "$"+v.Spelled == found }
		if i := slices.IndexFunc(known, named); i >= 0 && !slices.ContainsFunc(e.variables, named) {
			e.variables = append(e.variables, known[i])
		} else if i < 0 && found[0] == '$' {
			return nil, nil, fmt.Errorf("variable not defined: %s", found)
		}
	}
	if _, err := e.compile(make([]value, len(e.variables))); err != nil {
		return nil, nil, err
	}
	return &Query{source: source, variables: e.variables, run: e.run}, e.variables, nil
}

// tagSize is about what each tag adds to a document's tree, however short it is.
const tagSize = 128

type xpathExpression struct {
	source     string
	namespaces map[string]string
	variables  []Variable
	asText     bool
}

// compile writes each variable as a constant, because the library cannot bind variables.
func (e *xpathExpression) compile(values []value) (*xpath.Expr, error) {
	return xpath.CompileWithNS(stringOrReference.ReplaceAllStringFunc(e.source, func(found string) string {
		if i := slices.IndexFunc(e.variables, func(v Variable) bool { return "$"+v.Spelled == found }); i >= 0 {
			return " " + constant(values[i]) + " "
		}
		return found
	}), e.namespaces)
}

// constant spells a value so that no character of it can be read as part of the expression.
func constant(v value) string {
	if number, err := strconv.ParseFloat(v.text, 64); v.literal && err == nil {
		return strconv.FormatFloat(number, 'f', -1, 64)
	} else if v.literal && (v.text == "true" || v.text == "false") {
		return v.text + "()"
	}
	// The library takes NUL for the end of the expression. No XML holds one, so the value matches nothing either way.
	text := strings.ReplaceAll(v.text, "\x00", "\uFFFF")
	return `concat('', '` + strings.ReplaceAll(text, `'`, `', "'", '`) + `')`
}

func (e *xpathExpression) run(ctx context.Context, answer []byte, values []value, out *output) (err error) {
	scope := repository.NestMemoryScope(ctx)
	defer scope.Close()
	if err := repository.ReserveMemory(scope, tagSize*int64(bytes.Count(answer, []byte("<")))); err != nil {
		return err
	}
	doc, err := xmldoc.Parse(bytes.NewReader(answer), xmldoc.Options{MaxSize: int64(len(answer)) + 1})
	if err != nil {
		return &quotingError{"the answer is not XML", err}
	}
	expression, err := e.compile(values)
	if err != nil {
		return &quotingError{"a parameter does not fit the query", err}
	}
	// The library panics on an argument of the wrong type, and the navigator when ctx ends.
	defer func() {
		if panicked := recover(); panicked != nil {
			err = &quotingError{wrongShape, fmt.Errorf("%v", panicked)}
		}
	}()
	switch result := expression.Evaluate(newNavigator(ctx, doc.Root().Parent())).(type) {
	case *xpath.NodeIterator:
		for err == nil && result.MoveNext() {
			err = e.addNode(out, result.Current().(*navigator))
		}
		return err
	case string:
		if result == "" { // what string() gives for a node that is not there
			return nil
		}
		return out.add(result, plainText, true)
	case float64:
		if math.IsNaN(result) {
			return nil
		}
		return out.add(strconv.FormatFloat(result, 'f', -1, 64), plainText, result != 0)
	case bool:
		return out.add(strconv.FormatBool(result), plainText, result)
	default:
		return errors.New("the query gave neither nodes, text, a number nor a boolean")
	}
}

func (e *xpathExpression) addNode(out *output, node *navigator) error {
	element, _ := node.token.(*etree.Element)
	if node.NodeType() == xpath.RootNode {
		element = element.ChildElements()[0]
	} else if node.NodeType() != xpath.ElementNode {
		element = nil
	}
	if element == nil || e.asText {
		return out.add(node.Value(), plainText, true)
	}
	var text strings.Builder
	if err := xmldoc.WriteElement(&text, element); err != nil {
		return err
	}
	return out.add(text.String(), "application/xml", true)
}
