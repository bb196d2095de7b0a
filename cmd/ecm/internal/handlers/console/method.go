package console

import (
	"cmp"
	"context"
	"errors"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/gin-gonic/gin"

	"github.com/dsmethods/ecm/cmd/ecm/internal/handlers"
	"github.com/dsmethods/ecm/ecm"
	"github.com/dsmethods/ecm/methods"
	"github.com/dsmethods/ecm/policy"
	"github.com/dsmethods/ecm/repository"
)

// methodPage has the public block alone, so that no template can show more.
type methodPage struct {
	ecm.Public
	PID         repository.PID
	Label       string
	ID          repository.DSID
	Current     *repository.Datastream
	Model       repository.PID
	Explainable bool

	Fields         []field
	TakesBody      bool
	Body, BodyType string
	Sources        []string // getters whose result the editor can start from
	Editable       bool     // it can start from the content
	Seen           string   // the tag of the version that the form is about

	Fault, Curl string
	Took        time.Duration
	Outcome     *outcome
	Change      *change
	Explanation *methods.Explanation
}

func (s *site) bind(c *gin.Context) (*methods.Binding, error) {
	pid, id, err := handlers.Datastream(c)
	if err != nil {
		return nil, err
	}
	b, err := s.Methods.Bind(c.Request.Context(), pid, id, handlers.Param(c, "method"))
	if err == nil && b.Access.Datastream != nil {
		err = b.Access.CheckRead(c.Request.Context())
	} else if err == nil {
		_, err = s.Methods.List(c.Request.Context(), pid, id) // proves the right where a setter is yet to make the datastream
	}
	return b, err
}

func (s *site) newMethodPage(ctx context.Context, b *methods.Binding, f form) *methodPage {
	access := b.Access
	page := &methodPage{
		Public: b.Method.Public, PID: access.PID, ID: access.ID, Current: access.Datastream, Model: b.Model,
		Explainable: access.Can(policy.Administer), Fields: f.fields(b.Method.Parameters),
		TakesBody: b.Method.TakesBody(), Body: f.text("body"), BodyType: f.Get("type"), Seen: f.Get("seen"),
	}
	if object, err := s.Guard.Object(ctx, access.PID); err == nil { // a Fedora may hide the profile alone
		page.Label = object.Label
	}
	if ds := access.Datastream; ds != nil {
		page.Seen = cmp.Or(page.Seen, ds.Tag())
		page.Editable = ds.Group.Stored() && syntaxOf(ds.MIMEType) != noSyntax && ds.Size <= maxText
	}
	if page.TakesBody {
		listing, _ := s.Methods.List(ctx, access.PID, access.ID) // the form works without
		for _, m := range listing.Methods {
			if m.Type == ecm.Getter && m.HTTPVerb == ecm.GET && !m.Redirect && !slices.ContainsFunc(m.Parameters, func(p ecm.Parameter) bool { return p.Required }) {
				page.Sources = append(page.Sources, m.Name)
			}
		}
	}
	return page
}

func (s *site) methodForm(c *gin.Context) error {
	ctx := c.Request.Context()
	b, err := s.bind(c)
	if err != nil {
		return err
	}
	page := s.newMethodPage(ctx, b, form{})
	if getter := c.Query("from"); page.TakesBody && (slices.Contains(page.Sources, getter) || page.Editable && c.Query("edit") != "") {
		if page.Body, page.BodyType, err = s.startingText(ctx, b.Access, getter); err != nil {
			page.Fault = fault(c, err)
		}
	}
	return render(s, c, "method", page.Name, page)
}

// startingText returns a getter's result for the editor, or the content where no getter is named.
func (s *site) startingText(ctx context.Context, access *policy.Access, getter string) (text, contentType string, err error) {
	var result *methods.Result
	var b *methods.Binding
	if getter == "" {
		result, err = s.Methods.Read(ctx, access, access.Datastream, "")
	} else if b, err = s.Methods.Bind(ctx, access.PID, access.ID, getter); err == nil && b.Method.Type != ecm.Getter {
		err = handlers.Errorf(http.StatusConflict, "%s is no longer a getter, because its content model has changed: open the object again", getter)
	} else if err == nil {
		result, err = b.Invoke(ctx, methods.Call{})
	}
	if err != nil {
		return "", "", err
	}
	defer result.Body.Close()
	contentType = result.Header.Get("Content-Type")
	text, cut, err := readText(result.Body, contentType, maxText)
	switch syntax := syntaxOf(contentType); {
	case cut, syntax == noSyntax, errors.Is(err, errNotText):
		return "", "", handlers.Errorf(http.StatusUnprocessableEntity, "the editor takes text of up to 256 KiB: download this, change it, and choose the file below")
	case syntax == jsonSyntax:
		text = indentJSON(text)
	case syntax == plainSyntax:
		return text, mediaType(contentType) + "; charset=utf-8", err
	}
	return text, mediaType(contentType), err
}

func (s *site) runMethod(c *gin.Context) error {
	ctx := c.Request.Context()
	b, err := s.bind(c)
	if err != nil {
		return err
	}
	f, err := s.readForm(c)
	if err != nil {
		return err
	}
	page := s.newMethodPage(ctx, b, f)
	call := methods.Call{Parameters: f.parameters(b.Method.Parameters)}
	if page.TakesBody {
		if call.Body, err = f.body(); err != nil {
			return err
		}
	}
	page.Curl = s.curl(b, call, f)
	switch action := c.Query("do"); {
	case action == "explain":
		page.Explanation, err = b.Explain(ctx, call)
	case b.Method.Type == ecm.Setter:
		err = s.runSetter(ctx, page, b, call, f)
	default:
		started := time.Now()
		var result *methods.Result
		if result, err = b.Invoke(ctx, call); err == nil && action == "download" && !b.Method.Redirect {
			return s.download(c, b, call, result)
		} else if err == nil {
			page.Outcome, err = s.show(result)
			page.Took = time.Since(started)
		}
	}
	if err != nil {
		page.Fault = fault(c, err)
	}
	return render(s, c, "method", page.Name, page)
}

// show leads a redirect to our own content through the console, where the session counts.
func (s *site) show(result *methods.Result) (*outcome, error) {
	o, err := outcomeOf(result)
	if err != nil {
		return nil, err
	}
	if rest, own := strings.CutPrefix(o.Location, s.PublicURL+"/ecm/"); own && strings.HasSuffix(rest, "/content") {
		o.Location = s.PublicURL + Path + "/objects/" + rest
	}
	return o, nil
}

func (s *site) download(c *gin.Context, b *methods.Binding, call methods.Call, result *methods.Result) error {
	if !strings.HasPrefix(result.Header.Get("Content-Disposition"), "attachment") {
		result.Header.Set("Content-Disposition", attachment(string(b.Access.PID)+"."+b.Method.Name, result.Header.Get("Content-Type")))
	}
	if call.Body != nil && call.Body.Length < 0 {
		// The service may answer while it still reads the file.
		_ = http.NewResponseController(c.Writer).EnableFullDuplex() // HTTP/2 needs none
		c.Header("Connection", "close")
	}
	return s.Send(c, result)
}

func (s *site) runSetter(ctx context.Context, page *methodPage, b *methods.Binding, call methods.Call, f form) error {
	if f.Get("confirm") == "" {
		return handlers.Errorf(http.StatusBadRequest, "nothing was run: tick the box to say that %s may be changed", page.ID)
	}
	before := b.Access.Datastream
	if before != nil && f.Get("seen") != before.Tag() {
		page.Seen = before.Tag()
		return handlers.Errorf(http.StatusConflict, "nothing was run, because %s has changed since you opened this form. "+
			"Look at its history, or run the method again to go ahead with %s", page.ID, before.VersionID)
	}
	call.Message = strings.TrimSpace(f.Get("message"))
	result, err := b.Invoke(ctx, call)
	if err != nil {
		return err
	}
	defer result.Body.Close()
	page.Current, page.Seen = result.Stored, result.Stored.Tag()
	page.Change = s.compare(ctx, page.PID, before, result.Stored)
	return nil
}

// curl returns the command that makes the same call through the API.
func (s *site) curl(b *methods.Binding, call methods.Call, f form) string {
	words := []string{"curl"}
	if user := b.Access.Caller().Name; user != "" {
		words = append(words, "-u", user)
	}
	if b.Method.Redirect {
		words = append(words, "-L")
	}
	if b.Method.HTTPVerb != ecm.GET || call.Body != nil {
		words = append(words, "-X", string(b.Method.HTTPVerb))
	}
	if call.Body != nil {
		words = append(words, "-H", strings.TrimSpace("Content-Type: "+call.Body.ContentType))
		switch text := f.text("body"); {
		case f.file != nil:
			words = append(words, "--data-binary", "@./"+f.file.FileName())
		case len(text) <= 2000:
			words = append(words, "--data-raw", text)
		default:
			words = append(words, "--data-binary", "@body.txt")
		}
	}
	location := s.Methods.DatastreamURL(b.Access.PID, b.Access.ID) + "/methods/" + url.PathEscape(b.Method.Name)
	if len(call.Parameters) > 0 {
		location += "?" + call.Parameters.Encode()
	}
	words = append(words, location)
	for i, word := range words {
		if word == "" || strings.Trim(word, "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789-_./:@%") != "" {
			words[i] = "'" + strings.ReplaceAll(word, "'", `'\''`) + "'"
		}
	}
	return strings.Join(words, " ")
}
