package gadget

import (
	"bytes"
	"cmp"
	"context"
	_ "embed" // for the script
	"encoding/json"
	"errors"
	"fmt"
	"html"
	"net/http"
	"slices"
	"strings"

	"github.com/beevik/etree"

	"github.com/dsmethods/ecm/ecm"
	"github.com/dsmethods/ecm/ecm/osdata"
	"github.com/dsmethods/ecm/methods/pipeline"
	"github.com/dsmethods/ecm/repository"
	"github.com/dsmethods/ecm/substitution"
)

//go:embed data.js
var dataAPI string

// Sandbox is the Content-Security-Policy for a page. Its scripts run, but not in the server's origin.
const Sandbox = "sandbox allow-scripts allow-forms allow-popups allow-modals"

// content is one Content element, read and ready to run.
type content struct {
	proxy  *osdata.Request // nil for HTML that the gadget holds
	data   *osdata.Pipeline
	markup []node
}

// plan reads all that a view needs, so that a fault shows before any service is called.
func (m *module) plan(elements []*etree.Element) (data *osdata.Pipeline, keys []string, contents []content, err error) {
	if data, keys, err = m.read(m.doc, m.dataElements(), nil); err != nil {
		return nil, nil, nil, err
	}
	// Each may call a service.
	if limit := cmp.Or(m.Limits.MaxPipelineElements, osdata.DefaultMaxElements); len(elements) > limit {
		return nil, nil, nil, faultf("the view has more than the limit of %d <Content> elements", limit)
	}
	for _, e := range elements {
		var c content
		switch kind := strings.ToLower(attr(e, "type")); {
		case kind != "" && kind != "html":
			err = faultf(`%s: only <Content type="html"> can be rendered`, m.doc.Position(e))
		case attr(e, "href") != "":
			var faults []osdata.Fault
			if c.proxy, faults = osdata.ReadRequest(m.doc, e, m.options(keys)); refusal(faults) != nil {
				return nil, nil, nil, refusal(faults)
			}
			c.data, _, err = m.read(m.doc, e.ChildElements(), keys)
		default:
			var text strings.Builder
			writeHTML(&text, e, true)
			if c, err = m.readHTML(text.String(), keys); err != nil {
				err = fmt.Errorf("%w (counting within the <Content> on line %d)", err, m.doc.Position(e).Line)
			}
		}
		if contents = append(contents, c); err != nil {
			return nil, nil, nil, err
		}
	}
	return data, keys, contents, nil
}

// Data runs the pipeline of any XML element, or all those of a gadget's view, of which a later one replaces the keys of an earlier.
func (r *Runner) Data(ctx context.Context, request Request) (*pipeline.Results, error) {
	m, err := r.open(&request)
	if err != nil {
		return nil, err
	}
	var data *osdata.Pipeline
	var contents []content
	if m.isGadget() {
		data, _, contents, err = m.plan(m.contents())
	} else if elements := m.doc.Root().ChildElements(); len(elements) == 0 && attr(m.doc.Root(), "key") != "" {
		data, _, err = m.read(m.doc, []*etree.Element{m.doc.Root()}, nil)
	} else {
		data, _, err = m.read(m.doc, elements, nil)
	}
	if err != nil {
		return nil, err
	}
	ctx = pipeline.Share(ctx)
	if m.setting.Outer, err = r.Engine.Run(ctx, data, m.setting); err != nil {
		return nil, err
	}
	entries := slices.Clone(m.setting.Outer.Entries)
	for _, c := range contents {
		results, err := r.Engine.Run(ctx, c.data, m.setting)
		if err != nil {
			return nil, err
		}
		for _, entry := range results.Entries {
			entries = append(slices.DeleteFunc(entries, func(old *pipeline.Entry) bool { return old.Element.Key == entry.Element.Key }), entry)
		}
	}
	return &pipeline.Results{Entries: entries}, nil
}

// Page renders a gadget's view as an HTML document, which must be served under [Sandbox].
func (r *Runner) Page(ctx context.Context, request Request) ([]byte, error) {
	m, err := r.open(&request)
	if err != nil {
		return nil, err
	} else if !m.isGadget() {
		return nil, faultf("its root element is <%.40s>, and a gadget's is <Module>", m.doc.Root().Tag)
	}
	elements := m.contents()
	if elements == nil {
		return nil, pipeline.Errorf(http.StatusNotFound, "the gadget has no <Content> for the view %.40q, and no default one", m.view)
	}
	data, keys, contents, err := m.plan(elements)
	if err != nil {
		return nil, err
	}
	ctx = pipeline.Share(ctx)
	if m.setting.Outer, err = r.Engine.Run(ctx, data, m.setting); err != nil {
		return nil, err
	}
	p := &page{limit: r.Engine.Limits().MaxTotal}
	title := ""
	for _, prefs := range children(m.doc.Root(), "ModulePrefs") {
		title = attr(prefs, "title")
	}
	fmt.Fprintf(p, "<!DOCTYPE html>\n<html><head><meta charset=\"utf-8\"><title>%s</title>\n<script>(%s)(%s, %s, %s);</script></head><body>\n",
		html.EscapeString(title), strings.TrimSpace(dataAPI), script(m.setting.Outer.Object()), script(m.setting.ViewParams), script(m.setting.UserPrefs))
	for _, c := range contents {
		if err := m.render(ctx, p, c, keys); err != nil {
			return nil, err
		}
	}
	if p.WriteString("\n</body></html>\n"); int64(p.Len()) > p.limit {
		return nil, repository.TooLarge("the page", p.limit)
	}
	return p.Bytes(), nil
}

// script writes a value as JavaScript that cannot end its element. As a literal, a member __proto__ would be no data.
func script(value substitution.Value) string {
	quoted, _ := json.Marshal(value.String()) // text always can be
	return "JSON.parse(" + string(quoted) + ")"
}

func (m *module) render(ctx context.Context, p *page, c content, keys []string) (err error) {
	setting := m.setting
	if c.proxy != nil {
		if c, err = m.fetch(ctx, c, &setting, keys); err != nil {
			return err
		}
	}
	results, err := m.Engine.Run(ctx, c.data, setting)
	if err != nil {
		return err
	}
	if len(results.Entries) > 0 {
		p.WriteString("<script>opensocial.data.getContext().putDataSets(" + script(results.Object()) + ");</script>")
	}
	return p.write(c.markup, &frame{top: setting.Resolver(ctx, results), results: results})
}

// fetch turns proxied content into the content that its service gives. What is posted goes no further than here.
func (m *module) fetch(ctx context.Context, c content, setting *pipeline.Setting, keys []string) (content, error) {
	var posted []byte
	if len(c.data.Elements) > 0 {
		hiding := *setting
		hiding.HideViewer, hiding.HideOwner = !c.proxy.SignViewer, !c.proxy.SignOwner
		results, err := m.Engine.Run(ctx, c.data, hiding)
		if err != nil {
			return c, err
		}
		if posted = results.Object().AppendJSON(nil); m.requires("opensocial-0.9") {
			posted = batch(results).AppendJSON(nil)
		}
	}
	text, location, err := m.Engine.Proxy(ctx, c.proxy, *setting, posted)
	if err != nil {
		return c, err
	}
	if limit := cmp.Or(m.Limits.MaxSize, ecm.DefaultMaxSize); int64(len(text)) > limit {
		return c, pipeline.Errorf(http.StatusBadGateway, "%v", repository.TooLarge("the proxied content", limit))
	}
	setting.Resolve = location.ResolveReference
	if c, err = m.readHTML(text, keys); errors.Is(err, ErrDocument) {
		return c, pipeline.Errorf(http.StatusBadGateway, "the proxied content %v", err)
	}
	return c, err
}

// batch writes entries as JSON-RPC responses.
func batch(results *pipeline.Results) substitution.Value {
	items := make([]substitution.Value, len(results.Entries))
	for i, entry := range results.Entries {
		switch item := (substitution.Value{}).With("id", substitution.Text(entry.Element.Key)); {
		case entry.Err != nil:
			items[i] = item.With("error", entry.Err.Value())
		case entry.Element.Kind == osdata.HTTPRequest:
			items[i] = item.With("result", entry.Value.Get("result"))
		default:
			items[i] = item.With("result", entry.Value)
		}
	}
	return substitution.List(items...)
}

// page is the document so far.
type page struct {
	bytes.Buffer
	limit int64
	steps int
}
