package console

import (
	"cmp"
	"context"
	"errors"
	"mime"
	"net/url"
	"path"
	"slices"

	"github.com/gin-gonic/gin"

	"github.com/dsmethods/ecm/cmd/ecm/internal/curate"
	"github.com/dsmethods/ecm/cmd/ecm/internal/handlers"
	"github.com/dsmethods/ecm/ecm"
	"github.com/dsmethods/ecm/methods"
	"github.com/dsmethods/ecm/methods/batch"
	"github.com/dsmethods/ecm/policy"
	"github.com/dsmethods/ecm/repository"
	"github.com/dsmethods/ecm/substitution"
)

// maxPreviews is how many datastreams of one object are opened for its page.
const maxPreviews = 24

type objectPage struct {
	*repository.Object
	Lineage       []modelLink
	Editable      bool // as a content model
	Entries       []entry
	Membership    membership
	Notice, Fault string

	MayDescribe, MayAdd, MayAttach bool
}

type modelLink struct {
	PID      repository.PID
	Editable bool
}

type entry struct {
	ID      repository.DSID
	Current *repository.Datastream // nil where a setter could make it
	Preview *preview
	Methods []ecm.Listed
	Fault   string

	MayReplace bool
	Outdated   *batch.Outdated
}

func (s *site) object(c *gin.Context) error {
	ctx := c.Request.Context()
	pid, err := handlers.PID(c)
	if err != nil {
		return err
	}
	object, err := s.Guard.Object(ctx, pid)
	if err != nil {
		return err
	}
	page := objectPage{Object: object, Editable: object.IsModel() && s.mayAuthor(ctx, pid), Membership: s.membershipOf(ctx, pid)}
	entries, lineage, err := s.entries(ctx, object)
	if err != nil {
		return err
	}
	if entries, err = s.markOutdated(ctx, object, entries); err != nil {
		page.Fault = wordsOf(err)
	}
	page.MayDescribe, page.MayAdd = s.mayDescribe(ctx, pid), s.Guard.Can(ctx, policy.ModifyDatastream, pid, "")
	page.MayAttach = !object.IsModel() && s.Guard.Can(ctx, policy.Administer, pid, repository.RelsExt)
	if stored, found := object.Datastream(repository.DSID(c.Query("stored"))); found {
		page.Notice = "The file is stored as " + string(stored.VersionID) + "."
	} else if c.Query("described") != "" {
		page.Notice = "The description is saved."
	}
	for _, model := range lineage {
		page.Lineage = append(page.Lineage, modelLink{model.PID, s.mayAuthor(ctx, model.PID)})
	}
	// The object's own file comes before the records about it.
	if i := slices.IndexFunc(entries, func(e entry) bool { return e.ID == curate.Original }); i > 0 {
		entries = slices.Concat(entries[i:i+1], entries[:i], entries[i+1:])
	}
	for i, e := range entries {
		if e.Current != nil && i < maxPreviews {
			if e.Preview, err = s.previewOf(ctx, pid, e.Current, maxExcerpt); err != nil {
				e.Fault = wordsOf(err)
			}
		}
		page.Entries = append(page.Entries, e)
	}
	return render(s, c, "object", cmp.Or(object.Label, string(pid)), page)
}

// entries returns an object's datastreams, and those that could be made, each with the methods that the caller may run.
func (s *site) entries(ctx context.Context, object *repository.Object) (entries []entry, lineage []*repository.Model, err error) {
	if len(object.Datastreams) == 0 {
		return nil, nil, nil
	}
	access, err := s.Guard.Access(ctx, object.PID, object.Datastreams[0].ID)
	if err != nil {
		return nil, nil, err
	}
	for i := range object.Datastreams {
		entries = append(entries, entry{ID: object.Datastreams[i].ID, Current: &object.Datastreams[i]})
	}
	for _, id := range s.Methods.Creatable(access) {
		entries = append(entries, entry{ID: id})
	}
	for i := range entries {
		e := &entries[i]
		listing, err := s.Methods.List(ctx, object.PID, e.ID)
		if err != nil {
			e.Fault = wordsOf(err)
		}
		sibling, err := access.Sibling(e.ID)
		writes := err == nil && mayStore(sibling)
		e.MayReplace = writes && e.Current != nil
		e.Methods = slices.DeleteFunc(listing.Methods, func(m ecm.Listed) bool { return m.Type == ecm.Setter && !writes })
	}
	return slices.DeleteFunc(entries, func(e entry) bool { return e.Current == nil && len(e.Methods) == 0 }), access.Lineage.Models, nil
}

func mayStore(access *policy.Access) bool {
	return access.Can(policy.ModifyDatastream) && (access.Datastream == nil || access.Datastream.Group.Stored())
}

func (s *site) treePath(pid repository.PID, id repository.DSID) string {
	return s.base + methods.WebifyPath + pid.Escaped() + "/" + url.PathEscape(string(id)) + "/?output=html"
}

// version returns the datastream in the path at the named version, or at the current one for none.
func (s *site) version(c *gin.Context, version string) (*policy.Access, *repository.Datastream, error) {
	ctx := c.Request.Context()
	pid, id, err := handlers.Datastream(c)
	if err != nil {
		return nil, nil, err
	}
	access, ds, err := s.Methods.Version(ctx, pid, id, c.Query("asOfDateTime"))
	if err == nil {
		err = access.CheckRead(ctx) // not every page reads the content
	}
	if err != nil || version == "" || version == string(ds.VersionID) {
		return access, ds, err
	}
	history, err := s.Guard.History(ctx, pid, id)
	if err != nil {
		return nil, nil, err
	}
	i, err := indexOf(history, version)
	if err != nil {
		return nil, nil, err
	}
	return access, &history[i], nil
}

func indexOf(history []repository.Datastream, version string) (int, error) {
	if i := slices.IndexFunc(history, func(ds repository.Datastream) bool { return string(ds.VersionID) == version }); i >= 0 {
		return i, nil
	}
	return 0, repository.Errorf(repository.ErrNotFound, "the datastream has no version %.80q", version)
}

func (s *site) content(c *gin.Context) error {
	access, ds, err := s.version(c, c.Query("version"))
	if err != nil {
		return err
	}
	if c.Query("download") != "" {
		disposition := attachment(string(access.PID)+"."+string(ds.VersionID), ds.MIMEType)
		if name := handlers.FileName(ds); name != "" {
			disposition = substitution.ContentDisposition(name)
		}
		c.Header("Content-Disposition", disposition)
	}
	return s.ServeDatastream(c, access, ds)
}

// attachment offers a download under a name that ends as its type's do.
func attachment(name, contentType string) string {
	bare := mediaType(contentType)
	endings, _ := mime.ExtensionsByType(bare) // none for a type that is unknown
	switch own := "." + path.Base(bare); {
	case syntaxOf(bare) == xmlSyntax && !isImage(bare):
		name += ".xml"
	case bare == "text/plain":
		name += ".txt"
	case slices.Contains(endings, own):
		name += own
	case len(endings) > 0 && bare != "application/octet-stream":
		name += endings[0]
	}
	return substitution.ContentDisposition(name)
}

// previewOf is nil for a version that cannot be shown. It does not wait for other servers.
func (s *site) previewOf(ctx context.Context, pid repository.PID, ds *repository.Datastream, limit int) (*preview, error) {
	if showsAsImage(ds) {
		return &preview{Image: linked(s.versionPath(pid, ds))}, nil
	} else if needsConverting(ctx, ds) {
		return s.convertedPreview(pid, ds), nil
	} else if !ds.Group.Stored() || syntaxOf(ds.MIMEType) == noSyntax {
		return nil, nil
	}
	text, cut, err := s.textOf(ctx, pid, ds, limit)
	if errors.Is(err, errNotText) {
		return nil, nil
	} else if err != nil {
		return nil, err
	}
	return textPreview(text, cut, ds.MIMEType), nil
}

func (s *site) textOf(ctx context.Context, pid repository.PID, ds *repository.Datastream, limit int) (text string, cut bool, err error) {
	content, err := s.Guard.Open(ctx, pid, ds)
	if err != nil {
		return "", false, err
	}
	defer content.Close()
	return readText(content, ds.MIMEType, limit)
}
