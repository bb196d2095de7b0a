package console

import (
	"context"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/gin-gonic/gin"

	"github.com/dsmethods/ecm/cmd/ecm/internal/handlers"
	"github.com/dsmethods/ecm/ecm"
	"github.com/dsmethods/ecm/methods/batch"
	"github.com/dsmethods/ecm/policy"
	"github.com/dsmethods/ecm/repository"
	"github.com/dsmethods/ecm/substitution"
)

const failuresShown = 100

// run is a batch run as pages show it.
type run struct{ batch.Run }

// Done is how many objects have an outcome.
func (r run) Done() int64 { return r.Total - r.Pending }

func selects(spec *batch.Spec) bool {
	return spec.Model != "" || spec.Collection != "" || spec.Search != ""
}

// Selection names the run's conditions. It is empty for a list of PIDs.
func (r run) Selection() string {
	var parts []string
	if r.Model != "" {
		parts = append(parts, string(r.Model))
	}
	if r.Collection != "" {
		parts = append(parts, "in "+string(r.Collection))
	}
	if r.Search != "" {
		parts = append(parts, "“"+r.Search+"”")
	}
	return strings.Join(parts, ", ")
}

// Left is the estimate of the time to go.
func (r run) Left() time.Duration { return time.Duration(r.SecondsLeft) * time.Second }

type batchesPage struct {
	Runs []run
	Live bool
	Next string
}

func (s *site) batches(c *gin.Context) error {
	runs, err := s.Batches.List(c.Request.Context(), c.Query("after"), pageSize+1)
	if err != nil {
		return err
	}
	var page batchesPage
	if len(runs) > pageSize {
		runs = runs[:pageSize]
		page.Next = s.base + "/batches?after=" + url.QueryEscape(runs[pageSize-1].ID)
	}
	for _, r := range runs {
		page.Runs, page.Live = append(page.Runs, run{r}), page.Live || !r.State.Ended()
	}
	return render(s, c, "batches", "Batches", page)
}

type batchPage struct {
	Run      run
	Failures []batch.Item
}

func (s *site) batch(c *gin.Context) error {
	ctx, id := c.Request.Context(), handlers.Param(c, "id")
	r, err := s.Batches.Get(ctx, id)
	if err != nil {
		return err
	}
	page := batchPage{Run: run{*r}}
	if r.Failed > 0 {
		failures, err := s.Batches.Items(ctx, id, batch.Failed)
		if err != nil {
			return err
		}
		for item, err := range failures {
			if err != nil {
				return err
			} else if page.Failures = append(page.Failures, item); len(page.Failures) == failuresShown {
				break
			}
		}
	}
	return render(s, c, "batch", "Batch of "+r.Method, page)
}

func (s *site) batchReport(c *gin.Context) error {
	id := handlers.Param(c, "id")
	items, err := s.Batches.Items(c.Request.Context(), id, "")
	if err != nil {
		return err
	}
	c.Header("Cache-Control", "no-store")
	c.Header("Content-Type", "text/csv; charset=utf-8")
	c.Header("Content-Disposition", substitution.ContentDisposition("batch-"+id+".csv"))
	return batch.WriteCSV(c.Writer, items)
}

func (s *site) steer(act func(context.Context, string) (*batch.Run, error)) func(*gin.Context) error {
	return func(c *gin.Context) error {
		if _, err := s.readForm(c); err != nil {
			return err
		}
		r, err := act(c.Request.Context(), handlers.Param(c, "id"))
		if err != nil {
			return err
		}
		return seeOther(c, s.base+"/batches/"+r.ID)
	}
}

type newBatchPage struct {
	Form        url.Values
	Suggestions []*repository.Object
	Setters     []setter
	Chosen      *setter
	Fields      []field
	Fault       string
}

type setter struct {
	ecm.Public
	Datastream repository.DSID
}

// Key names the setter in a form.
func (s setter) Key() string { return string(s.Datastream) + "/" + s.Name }

func (s *site) batchForm(c *gin.Context) error {
	return s.composeBatch(c, form{Values: c.Request.URL.Query()}, false)
}

func (s *site) startBatch(c *gin.Context) error {
	f, err := s.readForm(c)
	if err != nil {
		return err
	}
	return s.composeBatch(c, f, f.Get("do") == "start")
}

// composeBatch shows as much of the form as the answers so far allow: the objects decide the setters, and the setter its fields.
func (s *site) composeBatch(c *gin.Context, f form, start bool) (err error) {
	ctx := c.Request.Context()
	if err := policy.RequireSignedIn(ctx); err != nil {
		return err
	} else if !s.mayBatch(ctx) {
		return s.Guard.Require(ctx, policy.Administer, "", "")
	}
	page := newBatchPage{Form: f.Values, Suggestions: s.suggestModels(ctx)}
	typed := func(name string) string { return strings.TrimSpace(f.Get(name)) }
	spec := batch.Spec{Model: repository.PID(typed("model")), Collection: repository.PID(typed("collection")), Search: typed("search")}
	for _, pid := range strings.Fields(strings.ReplaceAll(f.Get("pids"), ",", " ")) {
		spec.PIDs = append(spec.PIDs, repository.PID(pid))
	}
	if selects(&spec) || spec.PIDs != nil || c.Request.Method == http.MethodPost {
		page.Setters, err = s.settersFor(ctx, spec)
	}
	if len(page.Setters) > 0 {
		page.Chosen = &page.Setters[max(0, slices.IndexFunc(page.Setters, func(s setter) bool { return s.Key() == f.Get("method") }))]
		page.Fields = f.fields(page.Chosen.Parameters)
		// Nothing starts with fields that were not on the page.
		if start && f.Get("shown") == page.Chosen.Key() {
			var r *batch.Run
			if r, err = s.start(ctx, spec, page.Chosen, f); err == nil {
				return seeOther(c, s.base+"/batches/"+r.ID)
			}
		}
	}
	if err != nil {
		page.Fault = fault(c, err)
	}
	return render(s, c, "newbatch", "New batch", page)
}

func (s *site) start(ctx context.Context, spec batch.Spec, chosen *setter, f form) (_ *batch.Run, err error) {
	spec.Datastream, spec.Method, spec.Only, spec.DryRun = chosen.Datastream, chosen.Name, batch.Only(f.Get("only")), f.Has("dry")
	spec.Parameters = map[string]string{}
	for name, values := range f.parameters(chosen.Parameters) {
		spec.Parameters[name] = values[0]
	}
	if text := f.Get("concurrency"); text != "" {
		if spec.Concurrency, err = strconv.Atoi(text); err != nil {
			return nil, handlers.Errorf(http.StatusBadRequest, "the calls at once must be a whole number")
		}
	}
	if text := f.Get("rate"); text != "" {
		if spec.Rate, err = strconv.ParseFloat(text, 64); err != nil {
			return nil, handlers.Errorf(http.StatusBadRequest, "the calls a second must be a number")
		}
	}
	return s.Batches.Start(ctx, spec)
}

// settersFor returns the setters that the caller may run on any of the first few objects, less those that need a body.
func (s *site) settersFor(ctx context.Context, spec batch.Spec) (setters []setter, err error) {
	objects, err := s.firstObjects(ctx, spec)
	if err != nil {
		return nil, err
	}
	for _, object := range objects {
		entries, _, err := s.entries(ctx, object)
		if err != nil {
			return nil, err
		}
		for _, e := range entries {
			for _, m := range e.Methods {
				found := setter{m.Public, e.ID}
				if m.Type != ecm.Setter || slices.ContainsFunc(setters, func(s setter) bool { return s.Key() == found.Key() }) {
					continue
				}
				if b, err := s.Methods.Bind(ctx, object.PID, e.ID, m.Name); err == nil && !b.Method.TakesBody() {
					setters = append(setters, found)
				}
			}
		}
	}
	if setters == nil {
		return nil, handlers.Errorf(http.StatusUnprocessableEntity, "there is no setter that you may run on these objects in a batch: choose others, or ask an administrator")
	}
	return setters, nil
}

func (s *site) firstObjects(ctx context.Context, spec batch.Spec) (objects []*repository.Object, err error) {
	const few = 10
	if selects(&spec) == (spec.PIDs != nil) {
		return nil, handlers.Errorf(http.StatusBadRequest, "name either some PIDs, or a content model, a collection or words to search for")
	}
	if selects(&spec) {
		if objects, err = s.Batches.Selected(ctx, &spec, "", few); err == nil && objects == nil {
			err = handlers.Errorf(http.StatusNotFound, "no object that you may see matches %.200s", run{batch.Run{Spec: spec}}.Selection())
		}
		return objects, err
	}
	for _, text := range spec.PIDs[:min(few, len(spec.PIDs))] {
		var pid repository.PID
		var object *repository.Object
		if pid, err = repository.ParsePID(string(text)); err != nil {
			return nil, err
		} else if object, err = s.Guard.Object(ctx, pid); err == nil {
			objects = append(objects, object)
		}
	}
	if objects != nil {
		return objects, nil // the run reports the others
	}
	return nil, err
}
