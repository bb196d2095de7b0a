package xmldoc

// Kind says what a [Token] is.
type Kind int

// The kinds of token.
const (
	Start       Kind = iota + 1 // a start tag, or an empty element, which an End follows
	End                         // an end tag
	Text                        // a piece of text or CDATA; long text comes in many pieces
	Comment                     // a comment
	Instruction                 // a processing instruction, whose target is Name.Local
	Declaration                 // <?xml … ?>
	Doctype                     // <!DOCTYPE … >
)

// Name is the name of an element or attribute.
type Name struct {
	Space  string // the namespace's URI
	Prefix string // as written
	Local  string
}

// String gives the name as it was written.
func (n Name) String() string {
	if n.Prefix == "" {
		return n.Local
	}
	return n.Prefix + ":" + n.Local
}

// Is reports whether the name has this namespace and local part.
func (n Name) Is(space, local string) bool { return n.Local == local && n.Space == space }

// The namespaces that need no declaration.
const (
	XMLNamespace   = "http://www.w3.org/XML/1998/namespace" // of xml:lang
	XMLNSNamespace = "http://www.w3.org/2000/xmlns/"        // of namespace declarations
)

// Attr is an attribute. In its value a literal tab or line break has become a space, as XML demands.
type Attr struct {
	Name     Name
	Value    string
	Position Position // of the name
}

// Declares returns the prefix that the attribute binds, "" for the default
// namespace, and whether it is a namespace declaration at all.
func (a *Attr) Declares() (prefix string, ok bool) {
	if a.Name.Prefix == "xmlns" {
		return a.Name.Local, true
	}
	return "", a.Name.Prefix == "" && a.Name.Local == "xmlns"
}

// Token is one part of a document. It and its slices hold until the next token is read.
type Token struct {
	Kind  Kind
	Name  Name
	Attrs []Attr // of a Start, with its namespace declarations
	// Text is what stands between the delimiters, with references resolved and line ends as LF.
	Text  []byte
	CDATA bool // the Text is from a CDATA section
	// Raw is the token as it was written, in UTF-8. All tokens' Raw together are the document.
	Raw      []byte
	Position Position
	Offset   int64 // of Raw in that document
	// InEntity marks a token from the text of an entity. It has no Raw, and the position of the reference,
	// which came before it as a Text token without text.
	InEntity bool

	expanded []byte // nil where Raw will do
}

// Expanded returns Raw with the declared entities expanded. Use it to copy XML away from its DOCTYPE.
func (t *Token) Expanded() []byte {
	if t.expanded != nil {
		return t.expanded
	}
	return t.Raw
}

// Attr returns the value of an attribute. One without a prefix is in no namespace.
func (t *Token) Attr(space, local string) (string, bool) {
	for i := range t.Attrs {
		if t.Attrs[i].Name.Is(space, local) {
			return t.Attrs[i].Value, true
		}
	}
	return "", false
}
