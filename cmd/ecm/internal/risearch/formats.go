package risearch

import (
	"bufio"
	"cmp"
	"encoding/json"
	"fmt"
	"io"
	"strconv"
	"strings"
	"unicode/utf16"
	"unicode/utf8"

	"github.com/dsmethods/ecm/cmd/ecm/internal/ntriples"
	"github.com/dsmethods/ecm/repository"
	"github.com/dsmethods/ecm/repository/rdf"
)

// Format is one of the ways in which Fedora writes a result.
type Format struct {
	MediaType string
	CountOnly bool
	write     func(*bufio.Writer, *Result) error
}

const (
	plainType = "text/plain; charset=utf-8"
	xmlType   = "application/xml; charset=UTF-8"
	jsonType  = "application/json"
)

var (
	countFormats = map[string]Format{
		"count":       {plainType, true, writeCount},
		"countjson":   {jsonType, true, asCount(writeJSON)},
		"countsparql": {xmlType, true, asCount(writeSparql)},
	}
	tupleFormats = map[string]Format{
		"sparql": {xmlType, false, writeSparql}, "sparqlw3c": {xmlType, false, writeW3C}, "json": {jsonType, false, writeJSON},
		"csv": {plainType, false, writeCSV}, "tsv": {plainType, false, writeTSV}, "simple": {plainType, false, writeSimple},
	}
	// N-Triples is also Turtle and Notation 3.
	tripleFormats = map[string]Format{
		"ntriples": {plainType, false, writeNTriples}, "turtle": {"text/turtle; charset=utf-8", false, writeNTriples},
		"notation3": {"text/rdf+n3; charset=utf-8", false, writeNTriples}, "rdfxml": {"application/rdf+xml", false, writeRDFXML},
		"json": {jsonType, false, writeJSON},
	}
)

// TupleFormat finds a format for tables by its name. The default is Sparql.
func TupleFormat(name string) (Format, error) {
	return findFormat(cmp.Or(name, "Sparql"), tupleFormats, "Sparql, Sparql_W3C, CSV, TSV, Simple, json or count")
}

// TripleFormat finds a format for triples by its name. The default is Turtle.
func TripleFormat(name string) (Format, error) {
	return findFormat(cmp.Or(name, "Turtle"), tripleFormats, "N-Triples, Turtle, Notation 3, RDF/XML, json or count")
}

func findFormat(name string, formats map[string]Format, choices string) (Format, error) {
	key := strings.NewReplacer(" ", "", "-", "", "/", "", "_", "").Replace(strings.ToLower(name))
	if f, known := formats[key]; known {
		return f, nil
	} else if f, known := countFormats[key]; known {
		return f, nil
	}
	return Format{}, repository.Errorf(repository.ErrInvalid, "Unsupported output format %.40q: write %s", name, choices)
}

// Write writes a result.
func (f Format) Write(w io.Writer, result *Result) error {
	buffered := bufio.NewWriter(w)
	if err := f.write(buffered, result); err != nil {
		return err
	}
	return buffered.Flush() // has the first error of any write
}

func writeCount(w *bufio.Writer, result *Result) error {
	fmt.Fprint(w, result.Count)
	return nil
}

func asCount(write func(*bufio.Writer, *Result) error) func(*bufio.Writer, *Result) error {
	return func(w *bufio.Writer, result *Result) error {
		return write(w, &Result{Columns: []string{"count"}, Rows: []Row{{plain(strconv.Itoa(result.Count))}}})
	}
}

func bare(term *rdf.Term) string {
	if term == nil {
		return "null"
	}
	return term.Value
}

func writeLines(w *bufio.Writer, result *Result, separator string, cell func(string) string) error {
	for _, r := range result.Rows {
		cells := make([]string, len(r))
		for i, term := range r {
			cells[i] = cell(bare(term))
		}
		fmt.Fprintln(w, strings.Join(cells, separator))
	}
	return nil
}

var (
	oneLine = strings.NewReplacer("\r\n", " ", "\r", " ", "\n", " ")
	oneCell = strings.NewReplacer("\r\n", " ", "\r", " ", "\n", " ", "\t", " ")
)

func writeCSV(w *bufio.Writer, result *Result) error {
	fmt.Fprintf(w, "\"%s\"\n", strings.Join(result.Columns, `","`))
	return writeLines(w, result, ",", func(text string) string {
		if text = oneLine.Replace(text); strings.ContainsAny(text, `,"`) {
			return `"` + strings.ReplaceAll(text, `"`, `""`) + `"`
		}
		return text
	})
}

func writeTSV(w *bufio.Writer, result *Result) error {
	fmt.Fprintln(w, strings.Join(result.Columns, "\t"))
	return writeLines(w, result, "\t", oneCell.Replace)
}

func writeSimple(w *bufio.Writer, result *Result) error {
	width := 0
	for _, name := range result.Columns {
		width = max(width, utf8.RuneCountInString(name))
	}
	for _, r := range result.Rows {
		for i, term := range r {
			shown := "null"
			if term != nil {
				untyped := *term
				untyped.Datatype = ""
				if shown = string(ntriples.AppendTerm(nil, untyped)); term.Datatype != "" {
					shown += "^^" + term.Datatype
				}
			}
			fmt.Fprintf(w, "%-*s : %s\n", width, result.Columns[i], shown)
		}
		fmt.Fprintln(w)
	}
	return nil
}

func writeJSON(w *bufio.Writer, result *Result) error {
	quoted := func(text string) []byte {
		encoded, _ := json.Marshal(text) // a string cannot fail
		return encoded
	}
	fmt.Fprint(w, `{"results":[`)
	for n, r := range result.Rows {
		pairs := make([]string, len(r))
		for i, term := range r {
			pairs[i] = fmt.Sprintf("%s : %s", quoted(result.Columns[i]), quoted(bare(term)))
		}
		fmt.Fprintf(w, "%s\n{%s}", ","[:min(n, 1)], strings.Join(pairs, ", "))
	}
	fmt.Fprint(w, "\n]}\n")
	return nil
}

var xmlEscaper = strings.NewReplacer("&", "&amp;", "<", "&lt;", ">", "&gt;", `"`, "&quot;", "\r", "&#xD;")

// xmlText replaces the characters that XML cannot carry, which a constant in a query may have.
func xmlText(text string) string {
	return xmlEscaper.Replace(strings.Map(func(r rune) rune {
		if r < ' ' && r != '\t' && r != '\n' && r != '\r' || r == 0xfffe || r == 0xffff {
			return utf8.RuneError
		}
		return r
	}, text))
}

func literalElement(name string, term *rdf.Term) string {
	attribute := ""
	if term.Language != "" {
		attribute = ` xml:lang="` + xmlText(term.Language) + `"`
	} else if term.Datatype != "" {
		attribute = ` datatype="` + xmlText(term.Datatype) + `"`
	}
	return "<" + name + attribute + ">" + xmlText(term.Value) + "</" + name + ">"
}

// writeXML leaves out a cell whose element is empty.
func writeXML(w *bufio.Writer, result *Result, namespace string, element func(column string, term *rdf.Term) string) error {
	fmt.Fprintf(w, "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<sparql xmlns=%q>\n  <head>\n", namespace)
	for _, name := range result.Columns {
		fmt.Fprintf(w, "    <variable name=\"%s\"/>\n", name)
	}
	fmt.Fprint(w, "  </head>\n  <results>\n")
	for _, r := range result.Rows {
		fmt.Fprint(w, "    <result>\n")
		for i, term := range r {
			if text := element(result.Columns[i], term); text != "" {
				fmt.Fprintf(w, "      %s\n", text)
			}
		}
		fmt.Fprint(w, "    </result>\n")
	}
	fmt.Fprint(w, "  </results>\n</sparql>\n")
	return nil
}

// writeSparql writes the draft of 2004 that Fedora uses, in which each element is named after its variable.
func writeSparql(w *bufio.Writer, result *Result) error {
	for _, name := range result.Columns {
		if _, err := repository.ParseDSID(name); err != nil { // a datastream's ID is any XML name
			return repository.Errorf(repository.ErrInvalid, "the variable %.40s cannot name an XML element: begin it with a letter, or ask for another format", name)
		}
	}
	return writeXML(w, result, "http://www.w3.org/2001/sw/DataAccess/rf1/result", func(column string, term *rdf.Term) string {
		if term == nil {
			return "<" + column + ` bound="false"/>`
		} else if term.Kind == rdf.IRI {
			return "<" + column + ` uri="` + xmlText(term.Value) + `"/>`
		}
		return literalElement(column, term)
	})
}

func writeW3C(w *bufio.Writer, result *Result) error {
	return writeXML(w, result, "http://www.w3.org/2007/SPARQL/results#", func(column string, term *rdf.Term) string {
		if term == nil {
			return ""
		}
		content := "<uri>" + xmlText(term.Value) + "</uri>"
		if term.Kind == rdf.Literal {
			content = literalElement("literal", term)
		}
		return `<binding name="` + column + `">` + content + "</binding>"
	})
}

func (r Row) triple() rdf.Triple {
	return rdf.Triple{Subject: *r[0], Predicate: r[1].Value, Object: *r[2]}
}

// writeNTriples writes only ASCII, as the first edition of N-Triples demands and older readers expect.
func writeNTriples(w *bufio.Writer, result *Result) error {
	for _, r := range result.Rows {
		for _, c := range string(ntriples.Format([]rdf.Triple{r.triple()})) {
			switch {
			case c < utf8.RuneSelf:
				_ = w.WriteByte(byte(c)) // Flush reports it
			case utf16.RuneLen(c) == 1:
				fmt.Fprintf(w, `\u%04X`, c)
			default:
				fmt.Fprintf(w, `\U%08X`, c)
			}
		}
	}
	return nil
}

func writeRDFXML(w *bufio.Writer, result *Result) error {
	var graph rdf.Graph
	for _, r := range result.Rows {
		graph.Add(r.triple())
	}
	return graph.WriteXML(w)
}
