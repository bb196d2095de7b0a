package substitution

// Kind tells how far a variable is trusted.
type Kind int

// The kinds of variable.
const (
	// Data is escaped wherever it lands, and never chooses a URL's host.
	Data Kind = iota
	// Server is a host:port from the configuration. It may be a URL's host.
	Server
	// Location is a whole URL that comes from data. It may start a URL.
	Location
	// Secret is data that must not reach the caller.
	Secret
	// Inline is the author's own template text, which takes the placeholder's
	// place when the template is compiled.
	Inline
)

// Variable describes a name that templates may use.
type Variable struct {
	Name string // the canonical spelling, by which a Resolver is asked
	Kind Kind
	Text string // the template text of an Inline variable
}

// Scope tells the compiler what a name, as the author spelled it, stands for.
type Scope func(name string) (v Variable, known bool)

// Resolver gives the values for one rendering. It is asked only for the
// variables that the template uses, by their canonical names. Its errors come
// back from [Template.Render], wrapped.
type Resolver interface {
	Resolve(name string) (Value, error)
}

// Values is a [Resolver] of fixed text. A name that it lacks is absent.
type Values map[string]string

// Resolve returns the text under name.
func (m Values) Resolve(name string) (Value, error) { return Text(m[name]), nil }
