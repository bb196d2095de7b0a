package w10n

import (
	"encoding/json"
	"io"
	"regexp"
	"strconv"
	"strings"

	"golang.org/x/text/unicode/norm"

	"github.com/dsmethods/ecm/repository"
)

// Entity is a node or a leaf.
type Entity struct {
	Name       string
	Attributes []Attribute

	// DataType is the type of a leaf's values, and empty for a node.
	DataType string
	// Extent is a leaf's length in each dimension. A single value has no dimensions.
	Extent     []int64
	Dimensions []string // their names, where the format has them

	// Listed tells that a node's children were looked for.
	Listed        bool
	Nodes, Leaves []*Entity

	leaf  leaf
	fault error // why the values cannot be read
}

// IsLeaf tells a leaf from a node.
func (e *Entity) IsLeaf() bool { return e.DataType != "" }

// The data types that several formats share.
const (
	// ByteType is the type of a leaf that is a file.
	ByteType   = "Byte"
	stringType = "String"
	numberType = "Number"
)

// Attribute is a name with one or more values, each in JSON.
type Attribute struct {
	Name   string            `json:"name"`
	Values []json.RawMessage `json:"value"`
}

// Text returns an attribute that holds one string.
func Text(name, value string) Attribute { return Attribute{name, []json.RawMessage{quote(value)}} }

func quote(s string) []byte {
	quoted, _ := json.Marshal(s) // cannot fail for a string
	return quoted
}

// Plain returns a JSON value for people: a string without its quotes, and anything else as it is.
func Plain(value []byte) string {
	var text string
	if len(value) > 0 && value[0] == '"' && json.Unmarshal(value, &text) == nil {
		return text
	}
	return string(value)
}

const null = "null"

// leaf is a format's way to a leaf's values.
type leaf interface {
	// values gives each selected value in JSON, the last dimension running fastest.
	values(s slab, emit func(value []byte) error) error
	rawForm(s slab) (mimeType string, length int64)
	raw(w io.Writer, s slab) error
	put(w io.Writer, s slab, in *input) error
}

// listing is one search for an entity.
type listing struct {
	*file
	path     []string
	traverse bool
	spent    int64
}

// entityCost is about what an entity takes in memory, beside its texts.
const entityCost = 256

// spend counts memory that the answer will hold.
func (l *listing) spend(bytes int) error {
	if l.spent += int64(bytes); l.spent > l.MaxMemory {
		return l.tooLarge("the listing")
	}
	return nil
}

func (l *listing) add(parent, child *Entity) error {
	if child.IsLeaf() {
		parent.Leaves = append(parent.Leaves, child)
	} else {
		parent.Nodes = append(parent.Nodes, child)
	}
	return l.spend(entityCost + len(child.Name))
}

// pick follows the path in a tree that has no nodes below its root.
func (l *listing) pick(root *Entity) (*Entity, error) {
	if len(l.path) == 0 {
		return root, nil
	}
	for _, leaf := range root.Leaves {
		if len(l.path) == 1 && leaf.Name == l.path[0] {
			return leaf, nil
		}
	}
	for _, leaf := range root.Leaves {
		if len(l.path) == 1 && norm.NFC.String(leaf.Name) == norm.NFC.String(l.path[0]) {
			return leaf, nil
		} else if len(l.path) == 1 && strings.EqualFold(leaf.Name, l.path[0]) {
			return nil, repository.Errorf(repository.ErrNotFound, "%s has no leaf %.200q, but has %.200q: letter case counts", l.Name, l.path[0], leaf.Name)
		}
	}
	return nil, l.notFound()
}

func (l *listing) notFound() error {
	return repository.Errorf(repository.ErrNotFound, "%s has no node or leaf %.200q: end a node's path with / to list what it has",
		l.Name, strings.Join(l.path, "/"))
}

// namer tells namesakes apart: a, a~2, a~3.
type namer map[string]int

var numbered = regexp.MustCompile(`~\d+$`)

func (n namer) next(name string) string {
	// A name that looks numbered always gets a number, so it cannot clash with one that is.
	if n[name]++; n[name] == 1 && (!strings.Contains(name, "~") || !numbered.MatchString(name)) {
		return name
	}
	return name + "~" + strconv.Itoa(n[name])
}

// is reports whether the next child of this name is the wanted one. It
// remembers no names that cannot be, so a search takes no memory.
func (n namer) is(name, wanted string) bool {
	return strings.HasPrefix(wanted, name) && n.next(name) == wanted
}
