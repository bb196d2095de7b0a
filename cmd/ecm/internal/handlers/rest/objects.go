package rest

import (
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strconv"

	"github.com/gin-gonic/gin"

	"github.com/dsmethods/ecm/cmd/ecm/internal/handlers"
	"github.com/dsmethods/ecm/policy"
	"github.com/dsmethods/ecm/repository"
)

const maxPage = 1000

type objectPage struct {
	Objects []objectJSON `json:"objects"`
	Next    string       `json:"next,omitempty"`
}

type objectJSON struct {
	PID         repository.PID   `json:"pid"`
	Label       string           `json:"label"`
	Owner       string           `json:"owner"`
	State       repository.State `json:"state"`
	Created     string           `json:"created"`
	Modified    string           `json:"modified"`
	Models      []repository.PID `json:"models"`
	Datastreams []datastreamJSON `json:"datastreams"`
	Href        string           `json:"href"`
}

type datastreamJSON struct {
	ID           repository.DSID         `json:"id"`
	Label        string                  `json:"label"`
	MIMEType     string                  `json:"mimeType"`
	ControlGroup repository.ControlGroup `json:"controlGroup"`
	State        repository.State        `json:"state"`
	Version      repository.VersionID    `json:"version"`
	Created      string                  `json:"created"`
	Size         int64                   `json:"size"`
	SHA256       string                  `json:"sha256,omitempty"`
	Content      string                  `json:"content"`
	Methods      string                  `json:"methods"`
}

func (a api) objectJSON(o *repository.Object) objectJSON {
	result := objectJSON{
		PID: o.PID, Label: o.Label, Owner: o.Owner, State: o.State,
		Created: repository.FormatTime(o.Created), Modified: repository.FormatTime(o.Modified),
		Models: append([]repository.PID{}, o.Models...), Datastreams: []datastreamJSON{}, Href: a.PublicURL + "/ecm/" + o.PID.Escaped(),
	}
	if !slices.Contains(o.Models, repository.FedoraObject) {
		result.Models = append(result.Models, repository.FedoraObject)
	}
	for _, ds := range o.Datastreams {
		base := a.Methods.DatastreamURL(o.PID, ds.ID)
		result.Datastreams = append(result.Datastreams, datastreamJSON{
			ID: ds.ID, Label: ds.Label, MIMEType: ds.MIMEType, ControlGroup: ds.Group, State: ds.State, Version: ds.VersionID,
			Created: repository.FormatTime(ds.Created), Size: ds.Size, SHA256: ds.SHA256, Content: base + "/content", Methods: base + "/methods",
		})
	}
	return result
}

func (a api) objects(c *gin.Context) error {
	query, err := handlers.Query(c)
	if err != nil {
		return err
	}
	q := repository.Query{Text: query.Get("q"), After: repository.PID(query.Get("after")), Brief: query.Get("datastreams") != "true"}
	if text := query.Get("limit"); text != "" {
		if q.Limit, err = strconv.Atoi(text); err != nil || q.Limit < 1 || q.Limit > maxPage {
			return handlers.Errorf(http.StatusBadRequest, "limit must be a number from 1 to %d", maxPage)
		}
	}
	if text := query.Get("model"); text != "" {
		if q.Model, err = repository.ParsePID(text); err != nil {
			return err
		}
	}
	size := q.PageSize()
	q.Limit = size + 1 // to learn whether there is a next page
	objects, err := a.Guard.Objects(c.Request.Context(), q)
	if err != nil {
		return err
	}
	// An empty list would tell someone who forgot to sign in that there is nothing.
	if len(objects) == 0 && q.Text == "" && q.Model == "" && q.After == "" {
		if err := policy.RequireSignedIn(c.Request.Context()); err != nil {
			return err
		}
	}
	page := objectPage{Objects: []objectJSON{}}
	for _, o := range objects[:min(size, len(objects))] {
		page.Objects = append(page.Objects, a.objectJSON(o))
	}
	if len(objects) > size {
		next := url.Values{}
		maps.Copy(next, query)
		next.Set("after", string(objects[size-1].PID))
		page.Next = a.PublicURL + "/ecm?" + next.Encode()
	}
	return handlers.JSON(c, http.StatusOK, page)
}

func (a api) object(c *gin.Context) error {
	pid, err := handlers.PID(c)
	if err != nil {
		return err
	}
	object, err := a.Guard.Object(c.Request.Context(), pid)
	if err != nil {
		return err
	}
	return handlers.JSON(c, http.StatusOK, a.objectJSON(object))
}
