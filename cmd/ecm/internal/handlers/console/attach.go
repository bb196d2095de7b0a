package console

import (
	"context"
	"errors"
	"slices"
	"strings"

	"github.com/gin-gonic/gin"

	"github.com/dsmethods/ecm/cmd/ecm/internal/curate"
	"github.com/dsmethods/ecm/cmd/ecm/internal/handlers"
	"github.com/dsmethods/ecm/policy"
	"github.com/dsmethods/ecm/repository"
)

// openModels are those that curators are offered for new objects.
func (s *site) openModels(ctx context.Context) (pids []repository.PID, err error) {
	data, err := s.OpenModels.Load(ctx)
	for pid := range strings.FieldsSeq(string(data)) {
		pids = append(pids, repository.PID(pid))
	}
	return pids, err
}

// modelChoices returns the open models, and for an administrator all others after them.
func (s *site) modelChoices(ctx context.Context) (choices []repository.Properties, err error) {
	pids, err := s.openModels(ctx)
	if err != nil {
		return nil, err
	}
	add := func(model repository.Properties) {
		if !curate.IsSystem(model.PID) && !slices.ContainsFunc(choices, func(m repository.Properties) bool { return m.PID == model.PID }) {
			choices = append(choices, model)
		}
	}
	administers := s.administers(ctx)
	if administers {
		pids = append(pids, curate.Starter)
	}
	for _, pid := range pids {
		switch model, err := s.Guard.Object(ctx, pid); {
		case err == nil:
			add(model.Properties)
		case pid == curate.Starter: // it is made when it is first used
			add(repository.Properties{PID: pid, Label: curate.StarterLabel})
		case !errors.Is(err, repository.ErrNotFound): // one need not be able to read a model to use it
			add(repository.Properties{PID: pid})
		}
	}
	if administers {
		for _, model := range s.suggestModels(ctx) {
			add(model.Properties)
		}
	}
	return choices, nil
}

// offerModel opens a model to curators, or closes it.
func (s *site) offerModel(c *gin.Context) error {
	ctx := c.Request.Context()
	f, err := s.readForm(c)
	if err != nil {
		return err
	}
	pid, err := handlers.PID(c)
	if err == nil {
		err = s.Guard.Require(ctx, policy.Administer, "", "")
	}
	open := f.Get("do") == "open"
	if err == nil && open {
		err = curate.CheckModel(ctx, s.Guard, pid)
	}
	if err != nil {
		return err
	}
	err = s.OpenModels.Update(ctx, func(data []byte) ([]byte, error) {
		pids := slices.DeleteFunc(strings.Fields(string(data)), func(other string) bool { return other == string(pid) })
		if open {
			pids = append(pids, string(pid))
		}
		return []byte(strings.Join(pids, "\n") + "\n"), nil
	})
	if err != nil {
		return err
	}
	return seeOther(c, s.base+"/models")
}

type attachPage struct {
	PID      repository.PID
	Attached []repository.PID
	Choices  []repository.Properties
	Typed    string
	Fault    string
}

// attachable proves the caller's right to change the models of the object in the path.
func (s *site) attachable(c *gin.Context) (*repository.Object, error) {
	pid, err := handlers.PID(c)
	if err == nil {
		err = s.Guard.Require(c.Request.Context(), policy.Administer, pid, repository.RelsExt)
	}
	if err != nil {
		return nil, err
	}
	return s.Guard.Object(c.Request.Context(), pid)
}

func (s *site) attachForm(c *gin.Context) error {
	object, err := s.attachable(c)
	if err != nil {
		return err
	}
	return s.renderAttach(c, object, attachPage{})
}

func (s *site) renderAttach(c *gin.Context, object *repository.Object, page attachPage) error {
	choices, err := s.modelChoices(c.Request.Context())
	if err != nil {
		return err
	}
	page.PID, page.Attached = object.PID, slices.DeleteFunc(slices.Clone(object.Models), curate.IsSystem)
	page.Choices = slices.DeleteFunc(choices, func(m repository.Properties) bool { return slices.Contains(object.Models, m.PID) })
	return render(s, c, "attach", "Content models of "+string(object.PID), page)
}

func (s *site) attach(c *gin.Context) error {
	f, err := s.readForm(c)
	if err != nil {
		return err
	}
	object, err := s.attachable(c)
	if err != nil {
		return err
	}
	typed := strings.TrimSpace(f.Get("model"))
	if err := s.changeModel(c.Request.Context(), object, typed, f.Get("do") != "detach"); err != nil {
		return s.renderAttach(c, object, attachPage{Typed: typed, Fault: fault(c, err)})
	}
	return seeOther(c, s.objectPath(object.PID))
}

func (s *site) changeModel(ctx context.Context, object *repository.Object, typed string, attach bool) error {
	model, err := repository.ParsePID(typed)
	if err == nil && attach && model == curate.Starter {
		err = s.EnsureStarter(ctx)
	}
	if err != nil {
		return err
	}
	w, err := curate.ModelWrite(ctx, s.Guard, object, model, attach)
	if err == nil && w != nil {
		_, err = s.Guard.Write(ctx, *w)
	}
	if err != nil || !attach {
		return err
	}
	// A tab that is closed now must not leave the model without its derivatives.
	return s.Batches.Attached(context.WithoutCancel(ctx), object.PID, model)
}
