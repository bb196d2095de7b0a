package w10n

import (
	"bytes"
	"cmp"
	"crypto/sha256"
	_ "embed"
	"encoding/base64"
	"encoding/json"
	"fmt"
	"html/template"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"

	"github.com/gin-gonic/gin"

	"github.com/dsmethods/ecm/methods"
	"github.com/dsmethods/ecm/repository/w10n"
)

var (
	//go:embed page.html
	pageSource string
	//go:embed page.css
	style string

	pageTemplate = template.Must(template.New("page").Parse(pageSource))
)

// A page shows only the start of a leaf.
const (
	shownValues = 500
	shownBytes  = 64
	shownText   = 2000 // characters of one value
)

type link struct{ Text, URL string }

type pair struct{ Name, Value string }

type child struct {
	link
	DataType, Shape, About string
}

type pageData struct {
	Style      template.CSS
	Title      string
	Trail      []link
	Summary    string
	Forms      []link
	Attributes []pair
	Children   []child
	Leaf       bool
	Fault      string
	Caption    string
	Values     []pair
	Plot       *plot
	Next       string
}

// linker makes the URLs of a page, which keep what the request said of the version and the dialect.
type linker struct {
	base  string
	query url.Values
}

func (l linker) to(s w10n.Selector, output w10n.Output) string {
	l.query.Set("output", string(output))
	return l.base + s.String() + "?" + l.query.Encode()
}

func (a api) page(c *gin.Context, r request, view *methods.View) error {
	public, err := url.Parse(a.PublicURL)
	if err != nil {
		return err
	}
	l := linker{public.EscapedPath() + methods.WebifyPath + r.pid.Escaped(), c.Request.URL.Query()}
	for name := range l.query {
		if slices.Contains([]string{"output", "recache", "traverse"}, strings.ToLower(name)) {
			delete(l.query, name)
		}
	}
	path := r.selector.Path
	p := pageData{
		Style: template.CSS(style), Title: string(r.pid), Leaf: view.IsLeaf(), Summary: "A node of the type " + string(view.Type) + ".",
		Attributes: pairs(view.Attributes), Forms: []link{{"JSON", l.to(r.selector, w10n.AsJSON)}},
	}
	for i, name := range path {
		p.Trail, p.Title = append(p.Trail, link{p.Title, l.to(w10n.Selector{Path: path[:i]}, w10n.AsHTML)}), shown(name)
	}
	if len(p.Trail) > 0 {
		p.Trail[0].URL = l.base + "/?output=html" // an object has no versions
	}
	p.list(l, view.Entity, path, "")
	if view.IsLeaf() {
		p.showLeaf(l, r.selector, view)
	}

	var out bytes.Buffer
	if err := pageTemplate.Execute(&out, p); err != nil {
		return err
	}
	sum := sha256.Sum256([]byte(style))
	c.Header("Content-Security-Policy", "default-src 'none'; style-src 'sha256-"+base64.StdEncoding.EncodeToString(sum[:])+"'; base-uri 'none'; form-action 'none'")
	c.Data(http.StatusOK, "text/html; charset=utf-8", out.Bytes())
	return nil
}

func shown(name string) string { return cmp.Or(strings.TrimSpace(name), "(no name)") }

func shorten(text string) string {
	if short := fmt.Sprintf("%.*s", shownText, text); len(short) < len(text) {
		return short + "…"
	}
	return text
}

func pairs(attributes []w10n.Attribute) (list []pair) {
	for _, a := range attributes {
		var texts []string
		for _, value := range a.Values[:min(len(a.Values), shownText)] {
			texts = append(texts, cmp.Or(w10n.Plain(value), "–"))
		}
		list = append(list, pair{a.Name, shorten(strings.Join(texts, ", "))})
	}
	return list
}

func shapeOf(e *w10n.Entity) string {
	var lengths []string
	for i, n := range e.Extent {
		if lengths = append(lengths, strconv.FormatInt(n, 10)); i < len(e.Dimensions) {
			lengths[i] += "\u00a0" + e.Dimensions[i]
		}
	}
	return strings.Join(lengths, " × ")
}

func (p *pageData) list(l linker, parent *w10n.Entity, path []string, prefix string) {
	for _, e := range slices.Concat(parent.Nodes, parent.Leaves) {
		below := append(slices.Clip(path), e.Name)
		row := child{link: link{prefix + shown(e.Name), l.to(w10n.Selector{Path: below}, w10n.AsHTML)}, DataType: cmp.Or(e.DataType, "Node"), Shape: shapeOf(e)}
		for _, a := range pairs(e.Attributes) {
			if a.Name == "error" || row.About == "" && slices.Contains([]string{"label", "long_name", "units"}, a.Name) {
				row.About = a.Value
			}
		}
		p.Children = append(p.Children, row)
		p.list(l, e, below, row.Text+"/")
	}
}

func (p *pageData) showLeaf(l linker, s w10n.Selector, view *methods.View) {
	p.Summary = view.DataType + ", " + cmp.Or(shapeOf(view.Entity), "a single value") + "."
	if s.Indexer != "" {
		p.Summary += " Selected: [" + s.Indexer + "]."
	}
	s.Data = true
	p.Forms = []link{{"Data as JSON", l.to(s, w10n.AsJSON)}, {"Raw data", l.to(s, w10n.AsRaw)}}
	limit := shownValues
	if view.DataType == w10n.ByteType {
		limit = shownBytes
	}
	values, selected, err := view.First(limit)
	if err != nil {
		p.Fault = methods.Classify(err).Detail
		return
	}
	total := int64(1)
	for _, n := range selected.Shape() {
		total *= n
	}
	p.Caption = fmt.Sprintf("Values: %d of %d", len(values), total)
	for i, value := range values {
		index := w10n.FormatShape(selected.Index(int64(i)))
		p.Values = append(p.Values, pair{index[1 : len(index)-1], shorten(w10n.Plain(value))})
	}
	if view.DataType != w10n.ByteType {
		p.Plot = newPlot(values, p.Values)
	}
	if rest, found := selected.Rest(int64(len(values))); found {
		s.Indexer = rest
		p.Next = l.to(s, w10n.AsHTML)
	}
}

// plot is a line through numbers, broken where one is missing.
type plot struct {
	Path                   string
	Low, High, First, Last string
}

const plotWidth, plotHeight = 600, 160

// newPlot returns nil unless there are several numbers, and nothing else but gaps.
func newPlot(values []json.RawMessage, labelled []pair) *plot {
	numbers, low, high := map[int]float64{}, -1, -1
	for i, value := range values {
		n, err := strconv.ParseFloat(string(value), 64)
		if text := string(value); err != nil && text != "null" && !strings.HasSuffix(text, `Infinity"`) {
			return nil
		} else if err != nil {
			continue
		}
		if numbers[i] = n; low < 0 || n < numbers[low] {
			low = i
		}
		if high < 0 || n > numbers[high] {
			high = i
		}
	}
	if len(numbers) < 2 {
		return nil
	}
	var path strings.Builder
	for i := range values {
		n, found := numbers[i]
		if !found {
			continue
		}
		x, y := float64(i)*plotWidth/float64(len(values)-1), plotHeight/2.0
		if spread := numbers[high]/2 - numbers[low]/2; spread > 0 { // halved, so that it cannot overflow
			y = (numbers[high]/2 - n/2) / spread * plotHeight
		}
		if _, joined := numbers[i-1]; !joined {
			fmt.Fprintf(&path, "M%.1f %.1f", x, y)
		}
		fmt.Fprintf(&path, "L%.1f %.1f", x, y)
	}
	return &plot{path.String(), labelled[low].Value, labelled[high].Value, labelled[0].Name, labelled[len(values)-1].Name}
}
