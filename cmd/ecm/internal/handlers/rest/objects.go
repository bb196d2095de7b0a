package rest

import (
	"html"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strconv"

	"github.com/gin-gonic/gin"

	"github.com/dsmethods/ecm/cmd/ecm/internal/handlers"
	"github.com/dsmethods/ecm/cmd/ecm/internal/search"
	"github.com/dsmethods/ecm/policy"
	"github.com/dsmethods/ecm/repository"
	"github.com/dsmethods/ecm/repository/index"
)

const defaultPage, maxPage = 100, 1000

type objectPage struct {
	Objects []objectJSON `json:"objects"`
	Next    string       `json:"next,omitempty"`
	// Incomplete is set on a search by words while text is waiting to be indexed.
	Incomplete bool `json:"incomplete,omitempty"`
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
	Snippet     *snippetJSON     `json:"snippet,omitempty"`
}

type snippetJSON struct {
	Source string `json:"source"`
	Text   string `json:"text"`
	HTML   string `json:"html"`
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
		var created string
		if !ds.Created.IsZero() { // a brief list may not know it
			created = repository.FormatTime(ds.Created)
		}
		result.Datastreams = append(result.Datastreams, datastreamJSON{
			ID: ds.ID, Label: ds.Label, MIMEType: ds.MIMEType, ControlGroup: ds.Group, State: ds.State, Version: ds.VersionID,
			Created: created, Size: ds.Size, SHA256: ds.SHA256, Content: base + "/content", Methods: base + "/methods",
		})
	}
	return result
}

func (a api) objects(c *gin.Context) error {
	query, err := handlers.Query(c)
	if err != nil {
		return err
	}
	size := defaultPage
	if text := query.Get("limit"); text != "" {
		if size, err = strconv.Atoi(text); err != nil || size < 1 || size > maxPage {
			return handlers.Errorf(http.StatusBadRequest, "limit must be a number from 1 to %d", maxPage)
		}
	}
	request, err := search.Parse(query, size, search.PID)
	if err != nil {
		return err
	}
	request.Brief = query.Get("brief") == "true"
	ctx := c.Request.Context()
	found, err := request.Run(ctx, a.Guard, a.Calls.Query)
	if err != nil {
		return err
	}
	// An empty list would tell someone who forgot to sign in that there is nothing.
	if len(found.Entries) == 0 && !request.Narrows() && request.After == "" {
		if err := policy.RequireSignedIn(ctx); err != nil {
			return err
		}
	}
	page := objectPage{Objects: []objectJSON{}}
	for _, e := range found.Entries {
		object := a.objectJSON(e.Object)
		object.Snippet = snippetOf(&e.Match)
		page.Objects = append(page.Objects, object)
	}
	if len(request.Words) > 0 {
		if page.Incomplete, err = a.Guard.TextLags(ctx); err != nil {
			return err
		}
	}
	if found.Next != "" {
		next := url.Values{}
		maps.Copy(next, query)
		next.Set("after", found.Next)
		page.Next = a.PublicURL + "/ecm?" + next.Encode()
	}
	return handlers.JSON(c, http.StatusOK, page)
}

// snippetOf returns nil where no words were searched for.
func snippetOf(match *index.Match) *snippetJSON {
	if match.Source == "" {
		return nil
	}
	snippet := &snippetJSON{Source: match.Source}
	for _, span := range match.Snippet {
		marked := html.EscapeString(span.Text)
		if span.Found {
			marked = "<mark>" + marked + "</mark>"
		}
		snippet.Text += span.Text
		snippet.HTML += marked
	}
	return snippet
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
