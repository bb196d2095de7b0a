package fedoraapi

import (
	"cmp"
	"errors"
	"net/http"
	"net/url"
	"strconv"
	"strings"

	"github.com/gin-gonic/gin"

	"github.com/dsmethods/ecm/cmd/ecm/internal/handlers"
	"github.com/dsmethods/ecm/repository"
)

// writeDatastream adds with POST and modifies with PUT. As in Fedora, a POST to one that exists modifies it.
func (a api) writeDatastream(c *gin.Context, p parameters) error {
	ctx, posted := c.Request.Context(), c.Request.Method == http.MethodPost
	pid, id, err := handlers.Datastream(c)
	if err != nil {
		return err
	}
	// Before anything is fetched. The guard checks again, and looks at the content too.
	current, err := a.Guard.Writable(ctx, pid, id)
	if err != nil {
		return err
	}
	if current == nil && !posted {
		return repository.NoDatastream(pid, id)
	}
	w, err := describeWrite(p, pid, id, current)
	if err != nil {
		return err
	}

	var sentType string
	if !p.isTrue("ignoreContent") {
		if w.Content, sentType, err = a.requestContent(c); err != nil {
			return err
		}
	}
	switch location := p.Get("dsLocation"); {
	case !w.Group.Stored():
		w.Location = cmp.Or(location, w.Location)
	case w.Content == nil && location != "" && (current == nil || location != internalID(pid, current)):
		content, err := a.openLocation(ctx, location)
		if err != nil {
			return err
		}
		defer content.Close()
		w.Content = repository.Limit(content, a.Calls.Body, "the content at dsLocation")
	}
	fallback := "application/octet-stream"
	if w.Group == repository.Inline {
		// Inline content is XML whatever a client's library calls its bodies.
		if fallback = "text/xml"; !strings.Contains(sentType, "xml") {
			sentType = ""
		}
	}
	w.MIMEType = cmp.Or(p.Get("mimeType"), sentType, w.MIMEType, fallback)
	if w.Digest, err = wantedDigest(p, &w, current); err != nil {
		return err
	}

	stored, err := a.Guard.Write(ctx, w)
	// The default control group is X, as in Fedora, which few expect who send a file.
	if (errors.Is(err, repository.ErrInvalid) || errors.Is(err, repository.ErrTooLarge)) && current == nil && p.Get("controlGroup") == "" && w.Content != nil && needsNoXML(id) {
		err = withHint(err, "without controlGroup, content must be XML; any other file needs controlGroup=M")
	}
	if err != nil {
		return err
	}
	status := http.StatusOK
	if posted {
		status = http.StatusCreated
		c.Header("Location", a.objectURL(pid)+"/datastreams/"+url.PathEscape(string(id)))
	}
	root := profile(pid, stored, "", nil)
	root.CreateAttr("xmlns", managementNamespace)
	return sendXML(c, status, root)
}

func needsNoXML(id repository.DSID) bool {
	managed := repository.Write{Datastream: repository.Datastream{ID: id, Group: repository.Managed}}
	return id != repository.DC && !managed.NeedsXML()
}

func withHint(err error, hint string) error {
	if known, ok := errors.AsType[*repository.Error](err); ok {
		return &repository.Error{Kind: known.Kind, Detail: hint + " (" + known.Detail + ")", Cause: known.Cause}
	}
	return err
}

// describeWrite lays the parameters over the present properties.
func describeWrite(p parameters, pid repository.PID, id repository.DSID, current *repository.Datastream) (w repository.Write, err error) {
	w.PID = pid
	if current != nil {
		w.Datastream = current.Successor()
		w.Location = current.Location
	} else {
		w.Datastream, w.Expect = repository.Datastream{ID: id, State: repository.Active, Versionable: true}, repository.Expect(nil)
		if w.Group, err = repository.ParseControlGroup(cmp.Or(p.Get("controlGroup"), "X")); err != nil {
			return w, err
		}
	}
	w.Message = p.Get("logMessage")
	w.Label, w.FormatURI = *cmp.Or(p.optional("dsLabel"), &w.Label), *cmp.Or(p.optional("formatURI"), &w.FormatURI)
	if p.Has("altIDs") {
		w.AltIDs = strings.Fields(strings.Join(p.Values["altIDs"], " "))
	}
	if w.State, err = repository.ParseState(cmp.Or(p.Get("dsState"), string(w.State))); err != nil {
		return w, err
	}
	if text := p.Get("versionable"); text != "" {
		if w.Versionable, err = strconv.ParseBool(text); err != nil {
			return w, invalid("versionable must be true or false")
		}
	}
	seen, err := p.time("lastModifiedDate")
	if err != nil || seen.IsZero() || current == nil {
		return w, err
	}
	if current.Created.After(seen) {
		return w, repository.Errorf(repository.ErrConflict, "%s/%s changed at %s: read it again and repeat the change", pid, id, repository.FormatTime(current.Created))
	}
	w.Expect = repository.Expect(current)
	return w, nil
}

func wantedDigest(p parameters, w *repository.Write, current *repository.Datastream) (repository.Digest, error) {
	algorithm, value := p.Get("checksumType"), p.Get("checksum")
	if algorithm == "" && value == "" && current != nil && w.Content == nil && w.Location == current.Location {
		return current.Digest, nil
	}
	digest := repository.ParseDigest(cmp.Or(algorithm, string(w.Digest.Algorithm)), value)
	if digest.Algorithm == "" && repository.ParseDigest("MD5", value).Value != "" {
		return digest, invalid("a checksum needs a checksumType")
	}
	if w.Group == repository.Inline {
		digest.Value = "" // clients send what Fedora computes, which is not the sum of the bytes
	}
	return digest, nil
}
