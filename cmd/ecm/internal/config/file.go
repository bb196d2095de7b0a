package config

import (
	"bytes"
	"cmp"
	"fmt"
	"os"
	"regexp"
	"strings"
	"unicode/utf8"

	"go.yaml.in/yaml/v3"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

type entry struct {
	name   string
	values []string
	line   int
}

// oddSpace finds a space that YAML does not take for one, in a line's indentation or beside the colon or hyphen before a value.
var oddSpace = regexp.MustCompile(`(?m)^ *(?:- *|[\w-]+ *(?:: *)?)?([\x{A0}\x{2000}-\x{200B}\x{202F}\x{3000}])`)

func readFile(path string) ([]entry, error) {
	data, err := os.ReadFile(path)
	if err != nil {
		return nil, fmt.Errorf("reading the configuration: %w", err)
	}
	if data, _, err = transform.Bytes(unicode.BOMOverride(transform.Nop), data); err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	if bytes.IndexByte(data, 0) >= 0 || !bytes.Equal(data, bytes.ToValidUTF8(data, nil)) {
		return nil, fmt.Errorf("%s: the file is not UTF-8; save it as that", path)
	}
	if at := oddSpace.FindSubmatchIndex(data); at != nil {
		space, _ := utf8.DecodeRune(data[at[2]:])
		name := cmp.Or(map[rune]string{'\u00A0': "a no-break space", '\u202F': "a narrow no-break space"}[space], "an unusual space")
		return nil, fmt.Errorf("%s:%d: this line has %s (%U), as text copied from a web page often does: type an ordinary space in its place",
			path, 1+bytes.Count(data[:at[2]], []byte("\n")), name, space)
	}
	var document yaml.Node
	if err := yaml.Unmarshal(data, &document); err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	if len(document.Content) == 0 {
		return nil, nil
	}
	entries, err := flatten(document.Content[0], "")
	if err != nil {
		return nil, fmt.Errorf("%s:%w", path, err)
	}
	lines := map[string]int{}
	for _, e := range entries {
		if first, repeated := lines[e.name]; repeated {
			return nil, fmt.Errorf("%s:%d: %s is set on line %d already", path, e.line, e.name, first)
		}
		lines[e.name] = e.line
	}
	return entries, nil
}

// flatten joins nested keys with hyphens, so "max: {body: 1GiB}" is --max-body.
func flatten(node *yaml.Node, name string) ([]entry, error) {
	if node.Kind == yaml.MappingNode {
		var entries []entry
		for i := 0; i < len(node.Content); i += 2 {
			key := strings.ToLower(strings.ReplaceAll(node.Content[i].Value, "_", "-"))
			inner, err := flatten(node.Content[i+1], strings.TrimPrefix(name+"-"+key, "-"))
			if err != nil {
				return nil, err
			}
			entries = append(entries, inner...)
		}
		return entries, nil
	}
	e, items := entry{name: name, line: node.Line}, []*yaml.Node{node}
	if node.Kind == yaml.SequenceNode {
		items = node.Content
	}
	for _, item := range items {
		if item.Kind != yaml.ScalarNode || name == "" {
			return nil, fmt.Errorf("%d: write each setting as \"name: value\", or with a list of values", item.Line)
		}
		if item.Tag != "!!null" {
			e.values = append(e.values, item.Value)
		}
	}
	return []entry{e}, nil
}
