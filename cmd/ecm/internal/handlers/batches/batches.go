// Package batches is the HTTP API of batch runs.
package batches

import (
	"bufio"
	"context"
	"encoding/json"
	"errors"
	"io"
	"iter"
	"net/http"
	"strconv"

	"github.com/gin-gonic/gin"

	"github.com/dsmethods/ecm/cmd/ecm/internal/handlers"
	"github.com/dsmethods/ecm/methods/batch"
	"github.com/dsmethods/ecm/policy"
	"github.com/dsmethods/ecm/repository"
	"github.com/dsmethods/ecm/substitution"
)

type api struct{ *handlers.Core }

// Mount adds the routes under /batches.
func Mount(router gin.IRouter, core *handlers.Core) {
	a := api{core}
	read := []string{http.MethodGet, http.MethodHead}
	router.Match(read, "/batches", handlers.Handle(a.list))
	router.POST("/batches", handlers.Handle(a.start))
	router.Match(read, "/batches/:id", answer(core.Batches.Get))
	router.Match(read, "/batches/:id/report", handlers.Handle(a.report))
	router.POST("/batches/:id/cancel", answer(core.Batches.Cancel))
	router.POST("/batches/:id/retry", answer(core.Batches.Retry))
}

func answer(act func(context.Context, string) (*batch.Run, error)) gin.HandlerFunc {
	return handlers.Handle(func(c *gin.Context) error {
		run, err := act(c.Request.Context(), handlers.Param(c, "id"))
		if err != nil {
			return err
		}
		c.Header("Cache-Control", "no-store")
		return handlers.JSON(c, http.StatusOK, run)
	})
}

// maxSpec has room for the longest list of the longest PIDs.
const maxSpec = 16 << 20

func (a api) start(c *gin.Context) error {
	ctx := c.Request.Context()
	if err := policy.RequireSignedIn(ctx); err != nil {
		return err
	}
	var spec batch.Spec
	decoder := json.NewDecoder(repository.Limit(repository.Metered(c.Request.Context(), c.Request.Body, repository.AsBytes), maxSpec, "the description of a run"))
	// A mistyped dryRun must not become a real run.
	decoder.DisallowUnknownFields()
	err := decoder.Decode(&spec)
	if err == nil && decoder.More() {
		err = errors.New("more follows the JSON object")
	}
	if err != nil {
		return handlers.BadBody("the description of the run", err)
	}
	if c.Request.URL.RawQuery != "" {
		return handlers.Errorf(http.StatusBadRequest, "all that describes a run goes in the JSON body, and nothing in the query")
	}
	run, err := a.Batches.Start(ctx, spec)
	if err != nil {
		return err
	}
	c.Header("Location", a.PublicURL+"/batches/"+run.ID)
	return handlers.JSON(c, http.StatusAccepted, run)
}

// Page is a page of runs, newest first.
type Page struct {
	Batches []batch.Run `json:"batches"`
	Next    string      `json:"next,omitempty"` // the URL of the next page
}

const maxPage = 1000

func (a api) list(c *gin.Context) error {
	query, err := handlers.Query(c)
	if err != nil {
		return err
	}
	limit := 100
	if query.Has("limit") {
		if limit, err = strconv.Atoi(query.Get("limit")); err != nil || limit < 1 || limit > maxPage {
			return handlers.Errorf(http.StatusBadRequest, "limit must be from 1 to %d", maxPage)
		}
	}
	var page Page
	if page.Batches, err = a.Batches.List(c.Request.Context(), query.Get("after"), limit+1); err != nil {
		return err
	}
	if len(page.Batches) > limit {
		page.Batches = page.Batches[:limit]
		page.Next = a.PublicURL + "/batches?limit=" + strconv.Itoa(limit) + "&after=" + page.Batches[limit-1].ID
	}
	c.Header("Cache-Control", "no-store")
	return handlers.JSON(c, http.StatusOK, page)
}

func (a api) report(c *gin.Context) error {
	ctx, id := c.Request.Context(), handlers.Param(c, "id")
	query, err := handlers.Query(c)
	if err != nil {
		return err
	}
	run, err := a.Batches.Get(ctx, id)
	if err != nil {
		return err
	}
	items, err := a.Batches.Items(ctx, id, batch.Outcome(query.Get("outcome")))
	if err != nil {
		return err
	}
	c.Header("Cache-Control", "no-store")
	switch format := query.Get("format"); {
	case format == "csv", format == "" && handlers.Prefers(c, "application/json", "text/csv") == "text/csv":
		c.Header("Content-Type", "text/csv; charset=utf-8")
		c.Header("Content-Disposition", substitution.ContentDisposition("batch-"+id+".csv"))
		return batch.WriteCSV(c.Writer, items)
	case format == "json", format == "":
		c.Header("Content-Type", "application/json")
		return writeJSON(c.Writer, run, items)
	default:
		return handlers.Errorf(http.StatusBadRequest, "format cannot be %.40q: write csv or json", format)
	}
}

// writeJSON streams, since a run may have millions of items.
func writeJSON(w io.Writer, run *batch.Run, items iter.Seq2[batch.Item, error]) error {
	out := bufio.NewWriter(w)
	encoder := json.NewEncoder(out)
	encoder.SetEscapeHTML(false)
	_, _ = out.WriteString(`{"run":`) // a failure stays with out, and shows at the next Encode or Flush
	if err := encoder.Encode(run); err != nil {
		return err
	}
	_, _ = out.WriteString(`,"items":[`)
	separator := ""
	for item, err := range items {
		if err != nil {
			return err
		}
		_, _ = out.WriteString(separator)
		if err := encoder.Encode(item); err != nil {
			return err
		}
		separator = ","
	}
	_, _ = out.WriteString("]}\n")
	return out.Flush()
}
