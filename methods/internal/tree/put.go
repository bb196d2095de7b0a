package tree

import (
	"bufio"
	"context"
	"io"
	"net/http"

	"github.com/dsmethods/ecm/methods/internal/answer"
	"github.com/dsmethods/ecm/methods/internal/content"
	"github.com/dsmethods/ecm/methods/internal/failure"
	"github.com/dsmethods/ecm/methods/internal/pipe"
	"github.com/dsmethods/ecm/methods/internal/site"
	"github.com/dsmethods/ecm/repository"
	"github.com/dsmethods/ecm/repository/w10n"
)

// putMethod is the method that the history shows for a version stored by [Trees.Put].
const putMethod = "w10n"

// Put replaces the selected values of a leaf, and stores the result as the
// datastream's next version under a setter's rules. body must not be nil.
func (t *Trees) Put(ctx context.Context, pid repository.PID, selector w10n.Selector, query w10n.Query, body *content.Upload, ifMatch string) (*repository.Datastream, error) {
	if len(selector.Path) == 0 || !selector.Data || query.AsOf != "" {
		return nil, failure.Errorf(http.StatusBadRequest, "only the current data of a leaf can be written: end its path with [] or an indexer, and give no asOfDateTime")
	}
	from, err := t.writable(ctx, pid, selector.Path[0], ifMatch)
	if err != nil {
		return nil, err
	}
	values, err := content.Limit(body, t.MaxBody)
	if err != nil {
		return nil, err
	}
	selector.Path = selector.Path[1:]
	view, err := t.view(ctx, from, selector, query)
	if err != nil {
		return nil, err
	}
	defer view.Close()

	current := from.Version
	w := repository.Write{PID: pid, Datastream: current.Successor(), Expect: repository.Expect(current), KeepPrevious: true}
	w.Provenance = repository.Provenance{Method: putMethod, Message: "PUT " + selector.String()}
	// curl labels every body as a form unless told otherwise, so that type says nothing.
	if view.Type == w10n.Bytes && current.Group == repository.Managed && body.ContentType != "" && body.ContentType != "application/x-www-form-urlencoded" {
		w.MIMEType = body.ContentType
	}
	changed := pipe.From(func(out io.Writer) error {
		return view.Put(out, w10n.Body{Reader: values, Raw: query.Output == w10n.AsRaw})
	})
	defer changed.Close()
	result := bufio.NewReaderSize(changed, answer.HeadSize)
	head, err := result.Peek(answer.HeadSize)
	if err != nil && err != io.EOF { //nolint:errorlint // only the bare EOF is an end
		return nil, err
	}
	for _, forms := range t.Catalogs.Forms(from.Access.Lineage, from.Access.ID) {
		if err := answer.CheckContent(forms, w.MIMEType, head, current); err != nil {
			return nil, failure.Errorf(http.StatusBadRequest, "the new content was not stored: %v", err)
		}
	}
	w.Content = result
	return t.Content.Guard.Write(ctx, w)
}

// writable returns a datastream's current version, if the caller may store the next.
func (t *Trees) writable(ctx context.Context, pid repository.PID, name, ifMatch string) (content.Source, error) {
	id, err := repository.ParseDSID(name)
	if err != nil {
		return content.Source{}, err
	}
	current, err := t.Content.Find(ctx, site.Target{PID: pid, ID: id})
	if err == nil {
		err = current.Access.RequireWrite()
	}
	if err == nil {
		err = content.RequireStored(pid, current.Version)
	}
	if err == nil {
		err = content.RequireMatch(ifMatch, current)
	}
	return current, err
}
