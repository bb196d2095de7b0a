package console

import (
	"cmp"
	"context"
	"errors"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/gin-gonic/gin"

	"github.com/dsmethods/ecm/cmd/ecm/internal/curate"
	"github.com/dsmethods/ecm/cmd/ecm/internal/handlers"
	"github.com/dsmethods/ecm/ecm"
	"github.com/dsmethods/ecm/methods"
	"github.com/dsmethods/ecm/policy"
	"github.com/dsmethods/ecm/repository"
)

// starter is what the editor holds for a model that has no DS-COMPOSITE-MODEL yet.
const starter = `<dsCompositeModel xmlns="info:fedora/fedora-system:def/dsCompositeModel#">
  <dsTypeModel ID="DC">
    <extension name="METHODS">
      <methods xmlns="urn:dsmethods:eom:1">
        <method name="asJSON">
          <public><docs>The description as JSON.</docs></public>
          <resource url="http://${ecm.server}/jsondumper"/>
          <messagebody kind="datastream"/>
        </method>
      </methods>
    </extension>
  </dsTypeModel>
</dsCompositeModel>
`

func (s *site) mayAuthor(ctx context.Context, pid repository.PID) bool {
	return s.Guard.Can(ctx, policy.Administer, pid, repository.CompositeModel)
}

type modelsPage struct {
	Models []modelRow
	Next   string
}

type modelRow struct {
	*repository.Object
	Methods, Errors, Warnings int
	Offerable, Open           bool // to curators, for new objects
}

func (s *site) models(c *gin.Context) error {
	ctx := c.Request.Context()
	if err := s.Guard.Require(ctx, policy.Administer, "", ""); err != nil {
		return err
	}
	if text := strings.TrimSpace(c.Query("pid")); text != "" {
		pid, err := repository.ParsePID(text)
		if err != nil {
			return err
		}
		return seeOther(c, s.modelPath(pid))
	}
	const size = 50
	objects, err := s.Guard.Objects(ctx, repository.Query{Model: repository.ContentModel, After: repository.PID(c.Query("after")), Limit: size + 1})
	if err != nil {
		return err
	}
	var page modelsPage
	if len(objects) > size {
		objects = objects[:size]
		page.Next = s.base + "/models?after=" + url.QueryEscape(string(objects[size-1].PID))
	}
	open, err := s.openModels(ctx)
	if err != nil {
		return err
	}
	for _, o := range objects {
		row := s.modelRow(ctx, o)
		row.Offerable, row.Open = !curate.IsSystem(o.PID), slices.Contains(open, o.PID)
		page.Models = append(page.Models, row)
	}
	return render(s, c, "models", "Content models", page)
}

func (s *site) modelRow(ctx context.Context, o *repository.Object) modelRow {
	row := modelRow{Object: o}
	ds, found := o.Datastream(repository.CompositeModel)
	if !found {
		return row
	}
	source, err := s.sourceOf(ctx, o.PID, ds)
	if err != nil {
		row.Errors++ // the editor names it
		return row
	}
	model := ecm.Parse([]byte(source), s.Documents.ModelOptions())
	for _, ds := range model.Datastreams {
		row.Methods += len(ds.Methods)
	}
	for _, d := range model.Diagnostics {
		if d.Severity == ecm.Error {
			row.Errors++
		} else {
			row.Warnings++
		}
	}
	return row
}

func (s *site) sourceOf(ctx context.Context, pid repository.PID, ds *repository.Datastream) (string, error) {
	data, err := repository.ReadAll(ctx, s.Guard, pid, ds, cmp.Or(s.Documents.ModelOptions().MaxSize, ecm.DefaultMaxSize))
	return strings.ReplaceAll(decode(data, "text/xml", false), "\r\n", "\n"), err
}

type editorPage struct {
	PID     repository.PID
	Object  *repository.Object     // nil for a new model
	Current *repository.Datastream // nil where none is saved
	Source  string
	Base    string // the tag of the version that the text started from
	Unsaved bool   // the text came from the browser, and may be nowhere else
	Notice  string
	Fault   string
	// Theirs is what saving would do to a version that someone else saved meanwhile.
	Theirs   []token
	Conflict bool

	Lines    []ecm.Severity // the worst finding on each
	Findings []ecm.Diagnostic
	Drawings []drawing
	Methods  []string // as DATASTREAM/method
	Trial    trial
}

// trial is the part of the editor that tries the text on an object.
type trial struct {
	Object, Method, Parameters, Body, BodyType string
	Suggestions                                []*repository.Object

	Fault       string
	Explanation *methods.Explanation
	Outcome     *outcome
}

// editor proves the caller's right to the model in the path, which need not exist.
func (s *site) editor(c *gin.Context) (page *editorPage, err error) {
	ctx := c.Request.Context()
	page = &editorPage{}
	if page.PID, err = handlers.PID(c); err != nil {
		return nil, err
	}
	if err = s.Guard.Require(ctx, policy.Administer, page.PID, repository.CompositeModel); errors.Is(err, repository.ErrNotFound) {
		return page, s.Guard.Require(ctx, policy.Administer, "", "")
	} else if err != nil {
		return nil, err
	}
	if page.Object, err = s.Guard.Object(ctx, page.PID); err != nil {
		return nil, err
	} else if !page.Object.IsModel() {
		return nil, handlers.Errorf(http.StatusConflict, "%s is an ordinary object, not a content model: choose another PID", page.PID)
	}
	page.Current, _ = page.Object.Datastream(repository.CompositeModel)
	return page, nil
}

func (s *site) openModel(c *gin.Context) error {
	page, err := s.editor(c)
	if err != nil {
		return err
	}
	if page.Source = starter; page.Current != nil {
		page.Base = page.Current.Tag()
		if page.Source, err = s.sourceOf(c.Request.Context(), page.PID, page.Current); err != nil {
			return err
		}
	}
	return s.renderEditor(c, page)
}

func (s *site) editModel(c *gin.Context) error {
	ctx := c.Request.Context()
	page, err := s.editor(c)
	if err != nil {
		return err
	}
	f, err := s.readForm(c)
	if err != nil {
		return err
	}
	// The text is UTF-8 by now, whatever a pasted declaration says.
	page.Source, page.Base = declareUTF8(f.text("source")), f.Get("base")
	page.Trial = trial{
		Object: strings.TrimSpace(f.Get("object")), Method: f.Get("method"), Parameters: f.text("parameters"), Body: f.text("body"), BodyType: f.Get("type"),
	}
	if f.Has("over") {
		page.Base = f.Get("over")
	}
	switch action := f.Get("do"); {
	case action == "save" || f.Has("over"):
		if err := s.save(ctx, page, strings.TrimSpace(f.Get("message"))); err != nil {
			page.Fault = fault(c, err)
		}
	case action == "explain" || action == "try":
		if err := s.try(ctx, page, f, action == "try"); err != nil {
			page.Trial.Fault = fault(c, err)
		}
	}
	page.Unsaved = page.Notice == ""
	return s.renderEditor(c, page)
}

var declaredEncoding = lazyPattern(`^(\s*<\?xml\s[^>]*?encoding\s*=\s*["'])[^"']*`)

func declareUTF8(source string) string {
	return declaredEncoding().ReplaceAllString(source, "${1}UTF-8")
}

func (s *site) renderEditor(c *gin.Context, page *editorPage) error {
	model := ecm.Parse([]byte(page.Source), s.Documents.ModelOptions())
	page.Findings, page.Drawings = model.Diagnostics, drawModel(page.PID, model)
	page.Lines = make([]ecm.Severity, strings.Count(page.Source, "\n")+1)
	for _, d := range model.Diagnostics {
		if line := &page.Lines[min(d.Line, len(page.Lines))-1]; *line != ecm.Error {
			*line = d.Severity
		}
	}
	for _, ds := range model.Datastreams {
		for _, m := range ds.Methods {
			page.Methods = append(page.Methods, string(ds.ID)+"/"+m.Name)
		}
	}
	if page.Trial.Suggestions = s.suggest(c.Request.Context(), page.PID, 20); page.Trial.Object == "" && len(page.Trial.Suggestions) > 0 {
		page.Trial.Object = string(page.Trial.Suggestions[0].PID)
	}
	return render(s, c, "editor", string(page.PID), page)
}

func (s *site) try(ctx context.Context, page *editorPage, f form, callService bool) error {
	t := &page.Trial
	id, name, _ := strings.Cut(t.Method, "/")
	if t.Object == "" || name == "" {
		return handlers.Errorf(http.StatusBadRequest, "choose an object and a method to try")
	}
	pid, err := repository.ParsePID(t.Object)
	if err != nil {
		return err
	}
	draft, err := s.Methods.BindDraft(ctx, page.PID, []byte(page.Source), pid, repository.DSID(id), name)
	if err != nil {
		return err
	}
	call := methods.Call{Parameters: url.Values{}}
	for line := range strings.Lines(t.Parameters) {
		if name, value, found := strings.Cut(strings.TrimSuffix(line, "\n"), "="); found {
			call.Parameters.Add(strings.TrimSpace(name), value)
		} else if strings.TrimSpace(line) != "" {
			return handlers.Errorf(http.StatusBadRequest, "write each parameter as NAME=VALUE, on a line of its own")
		}
	}
	if call.Body, err = f.body(); err != nil {
		return err
	}
	if t.Explanation, err = draft.Explain(ctx, call); err != nil || !callService {
		return err
	}
	result, err := draft.Try(ctx, call)
	if err == nil {
		t.Outcome, err = s.show(result)
	}
	return err
}

func (s *site) save(ctx context.Context, page *editorPage, message string) (err error) {
	if ecm.Parse([]byte(page.Source), s.Documents.ModelOptions()).Err() != nil {
		return handlers.Errorf(http.StatusUnprocessableEntity, "nothing was saved, because the model has errors: mend the marked lines")
	}
	w := repository.Write{PID: page.PID, Datastream: repository.NewCompositeModel(), Content: strings.NewReader(page.Source), Expect: repository.Expect(page.Current)}
	if current := page.Current; current != nil {
		saved, err := s.sourceOf(ctx, page.PID, current)
		switch {
		case err != nil:
			return err
		case strings.TrimSpace(saved) == strings.TrimSpace(page.Source):
			page.Base, page.Notice = current.Tag(), "Nothing has changed since "+string(current.VersionID)+"."
			return nil
		case page.Base != current.Tag():
			page.Conflict, page.Theirs = true, diff(saved, page.Source)
			return handlers.Errorf(http.StatusConflict, "nothing was saved, because %s saved %s while you were editing", cmp.Or(current.User, "someone"), current.VersionID)
		}
		w.Datastream = current.Successor()
	}
	if page.Object == nil {
		if err := s.Guard.Ingest(ctx, repository.NewRecord(page.PID, "", repository.ContentModel)); err != nil {
			return err
		}
		if page.Object, err = s.Guard.Object(ctx, page.PID); err != nil {
			return err
		}
	}
	w.Message = message
	stored, err := s.Guard.Write(ctx, w)
	if err != nil {
		return err
	}
	page.Current, page.Base, page.Notice = stored, stored.Tag(), "Saved as "+string(stored.VersionID)+". It is live now."
	return nil
}
