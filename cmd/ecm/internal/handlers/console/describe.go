package console

import (
	"context"
	"encoding/json"
	"errors"
	"maps"
	"net/http"
	"slices"
	"strings"

	"github.com/gin-gonic/gin"

	"github.com/dsmethods/ecm/cmd/ecm/internal/curate"
	"github.com/dsmethods/ecm/cmd/ecm/internal/handlers"
	"github.com/dsmethods/ecm/policy"
	"github.com/dsmethods/ecm/repository"
)

// labelField stands among the Dublin Core elements, so that the label is shown and merged as they are.
const labelField = "label"

// described is what the caller may edit of an object's label and Dublin Core.
type described struct {
	object *repository.Object
	dc     *curate.DC // nil unless the caller may read and write it
	names  []string
	values curate.Description
}

func (s *site) mayDescribe(ctx context.Context, pid repository.PID) bool {
	return s.Guard.Can(ctx, policy.ModifyObject, pid, "") || s.Guard.Can(ctx, policy.ModifyDatastream, pid, repository.DC)
}

func (s *site) readDescribed(c *gin.Context) (d described, err error) {
	ctx := c.Request.Context()
	pid, err := handlers.PID(c)
	if err != nil {
		return d, err
	}
	if d.object, err = s.Guard.Object(ctx, pid); err != nil {
		return d, err
	}
	d.values = curate.Description{}
	refusal := s.Guard.Require(ctx, policy.ModifyObject, pid, "")
	if refusal == nil {
		d.names, d.values[labelField] = []string{labelField}, filled([]string{d.object.Label})
	}
	if access, err := s.Guard.Access(ctx, pid, repository.DC); err == nil && mayStore(access) {
		if d.dc, err = curate.ReadDC(ctx, s.Guard, d.object); err != nil {
			return d, err
		}
		d.names = append(d.names, curate.Elements...)
		maps.Copy(d.values, d.dc.Description)
	}
	if d.names == nil {
		return d, refusal
	}
	return d, nil
}

func filled(typed []string) (values []string) {
	for _, text := range typed {
		if text = curate.Value(text); text != "" {
			values = append(values, text)
		}
	}
	return values
}

type describePage struct {
	PID    repository.PID
	Base   string // the stored values that the form started from, as JSON
	Fields []describeField
	Fault  string
}

type describeField struct {
	Name     string
	Values   []string
	Conflict bool
	Theirs   []string
}

// Title is the field's name as a label shows it.
func (f describeField) Title() string { return strings.ToUpper(f.Name[:1]) + f.Name[1:] }

// Long tells whether the field needs text areas. An input would drop a line break.
func (f describeField) Long() bool {
	return f.Name == "description" || slices.ContainsFunc(f.Values, func(v string) bool { return strings.Contains(v, "\n") })
}

// Inputs are the values, and room for one more.
func (f describeField) Inputs() []string {
	if f.Name == labelField && len(f.Values) > 0 {
		return f.Values
	}
	return append(slices.Clone(f.Values), "")
}

func (s *site) describeForm(c *gin.Context) error {
	d, err := s.readDescribed(c)
	if err != nil {
		return err
	}
	return s.renderDescribe(c, d, nil, nil, "")
}

func (s *site) renderDescribe(c *gin.Context, d described, changes curate.Description, conflicts []string, fault string) error {
	base, _ := json.Marshal(d.values) // text cannot fail
	page := describePage{PID: d.object.PID, Base: string(base), Fault: fault}
	for _, name := range d.names {
		values, changed := changes[name]
		if !changed {
			values = d.values[name]
		}
		page.Fields = append(page.Fields, describeField{name, values, slices.Contains(conflicts, name), d.values[name]})
	}
	return render(s, c, "describe", "Describe "+string(d.object.PID), page)
}

// describe stores only the fields that the user changed, and none if someone else has changed one of the same.
func (s *site) describe(c *gin.Context) error {
	f, err := s.readForm(c)
	if err != nil {
		return err
	}
	const attempts = 5 // a trigger may write to the object at any moment
	for attempt := 1; ; attempt++ {
		d, err := s.readDescribed(c)
		if err != nil {
			return err
		}
		var base curate.Description
		if err := json.Unmarshal([]byte(f.Get("base")), &base); err != nil {
			return handlers.Errorf(http.StatusBadRequest, "the form does not say which values it started from: open the page again")
		}
		changes, conflicts := d.merge(base, f)
		if conflicts != nil {
			err = handlers.Errorf(http.StatusConflict, "nothing was saved, because someone else has changed %s too. Their text is shown below yours: save again to replace it",
				strings.Join(conflicts, " and "))
		} else if err = s.saveDescribed(c.Request.Context(), d, changes); errors.Is(err, repository.ErrConflict) && attempt < attempts {
			continue
		}
		if err != nil {
			return s.renderDescribe(c, d, changes, conflicts, fault(c, err))
		}
		return seeOther(c, s.objectPath(d.object.PID)+"?described=1")
	}
}

func (d described) merge(base curate.Description, f form) (changes curate.Description, conflicts []string) {
	changes = curate.Description{}
	for _, name := range d.names {
		mine, theirs := filled(f.Values[name]), d.values[name]
		if !f.Has(name) || slices.Equal(mine, base[name]) || slices.Equal(mine, theirs) {
			continue
		}
		if changes[name] = mine; !slices.Equal(theirs, base[name]) {
			conflicts = append(conflicts, name)
		}
	}
	return changes, conflicts
}

func (s *site) saveDescribed(ctx context.Context, d described, changes curate.Description) (err error) {
	elements := maps.Clone(changes)
	delete(elements, labelField)
	var w *repository.Write
	if len(elements) > 0 { // before the label is stored, since this checks the text
		if w, err = d.dc.Write(elements); err != nil {
			return err
		}
	}
	if label, changed := changes[labelField]; changed {
		_, err = s.Guard.Modify(ctx, repository.Modification{PID: d.object.PID, Label: new(strings.Join(label, " ")), NotAfter: d.object.Modified})
	}
	if err == nil && w != nil {
		_, err = s.Guard.Write(ctx, *w)
	}
	return err
}
