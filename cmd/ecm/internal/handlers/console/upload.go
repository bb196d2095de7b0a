package console

import (
	"bufio"
	"cmp"
	"context"
	"io"
	"mime/multipart"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"sync/atomic"

	"github.com/gin-gonic/gin"

	"github.com/dsmethods/ecm/cmd/ecm/internal/curate"
	"github.com/dsmethods/ecm/cmd/ecm/internal/handlers"
	"github.com/dsmethods/ecm/policy"
	"github.com/dsmethods/ecm/repository"
)

type uploadPage struct {
	Namespace, Collection string
	Model                 repository.PID
	Models                []repository.Properties
	Limit                 int64
	Results               []uploaded
	Fault                 string
}

// uploaded is what became of one file.
type uploaded struct {
	Name       string
	PID        repository.PID
	PassedOver bool
	Fault      string
}

func (s *site) mayIngest(ctx context.Context) bool { return s.Guard.Can(ctx, policy.Ingest, "", "") }

func (s *site) newUploadPage(ctx context.Context) (page uploadPage, err error) {
	if err := s.Guard.Require(ctx, policy.Ingest, "", ""); err != nil {
		return page, err
	}
	page.Limit = s.Calls.Body
	page.Models, err = s.modelChoices(ctx)
	return page, err
}

func (s *site) uploadForm(c *gin.Context) error {
	ctx := c.Request.Context()
	page, err := s.newUploadPage(ctx)
	if err != nil {
		return err
	}
	page.Collection = c.Query("collection")
	if namespace, _, found := strings.Cut(page.Collection, ":"); found {
		page.Namespace = namespace
	} else {
		page.Namespace = s.usualNamespace(ctx)
	}
	if len(page.Models) > 0 {
		page.Model = page.Models[0].PID
	}
	return render(s, c, "upload", "Add files", page)
}

// usualNamespace is that of the first ordinary object.
func (s *site) usualNamespace(ctx context.Context) string {
	for _, o := range s.suggest(ctx, "", pageSize) {
		if namespace, _, _ := strings.Cut(string(o.PID), ":"); !o.IsModel() && !curate.IsSystem(o.PID) {
			return namespace
		}
	}
	return "my"
}

// upload makes an object of each file. One that is refused does not stop the rest.
func (s *site) upload(c *gin.Context) error {
	ctx := c.Request.Context()
	f, err := s.readForm(c)
	if err != nil {
		return err
	}
	page, err := s.newUploadPage(ctx)
	if err != nil {
		return err
	}
	page.Namespace, page.Collection, page.Model = strings.TrimSpace(f.Get("namespace")), strings.TrimSpace(f.Get("collection")), repository.PID(f.Get("model"))
	relations, err := s.relationsOf(ctx, page)
	if err == nil && f.file == nil {
		err = errNoFile
	}
	for part := f.file; err == nil && part != nil; part, err = f.nextFile() {
		result := uploaded{Name: curate.CleanName(part.FileName())}
		if result.PassedOver = curate.IsSystemFile(result.Name); !result.PassedOver {
			if result.PID, err = s.create(ctx, part, page.Namespace, relations); err != nil {
				result.Fault = fault(c, err)
			}
		}
		page.Results = append(page.Results, result)
	}
	if err != nil {
		page.Fault = fault(c, err)
	}
	return render(s, c, "upload", "Add files", page)
}

var errNoFile = handlers.Errorf(http.StatusBadRequest, "choose a file")

// relationsOf checks the form's choices, and returns what they say of each new object.
func (s *site) relationsOf(ctx context.Context, page uploadPage) (relations []curate.Relation, err error) {
	if err := curate.CheckNamespace(page.Namespace); err != nil {
		return nil, err
	}
	if page.Collection != "" {
		collection, err := repository.ParsePID(page.Collection)
		if err == nil {
			_, err = s.Guard.Object(ctx, collection)
		}
		if err != nil {
			return nil, err
		}
		relations = append(relations, curate.MemberOf(collection))
	}
	switch {
	case page.Model == "":
		return relations, nil
	case !slices.ContainsFunc(page.Models, func(m repository.Properties) bool { return m.PID == page.Model }):
		return nil, handlers.Errorf(http.StatusForbidden, "the content model %.80q is not open for new objects: an administrator can open it", page.Model)
	case page.Model == curate.Starter:
		err = s.EnsureStarter(ctx)
	}
	return append(relations, curate.HasModel(page.Model)), err
}

func (s *site) create(ctx context.Context, part *multipart.Part, namespace string, relations []curate.Relation) (repository.PID, error) {
	file, content, err := s.fileOf(part)
	if err != nil {
		return "", err
	}
	var opened atomic.Bool
	file.Open = func(context.Context) (io.ReadCloser, error) {
		if opened.Swap(true) {
			return nil, repository.Errorf(repository.ErrUnavailable, "the file could not be stored at the first try: send it again")
		}
		return io.NopCloser(content), nil
	}
	pids, err := s.Guard.NextPIDs(ctx, namespace, 1)
	if err != nil {
		return "", err
	}
	record, err := (&curate.Item{PID: pids[0], Owner: policy.CallerFrom(ctx).Name, File: file, Relations: relations}).Record()
	if err == nil {
		err = s.Guard.Ingest(ctx, record)
	}
	if err != nil {
		return "", err
	}
	return record.PID, nil
}

// fileOf tells a file's type by its content, since a browser goes by the name.
func (s *site) fileOf(part *multipart.Part) (file curate.File, content io.Reader, err error) {
	file.Name = curate.CleanName(part.FileName())
	in := bufio.NewReader(repository.Limit(sentFile{part}, s.Calls.Body, "the file"))
	if _, err := in.Peek(1); err == io.EOF { //nolint:errorlint // a wrapped EOF is a file that was cut off
		return file, nil, handlers.Errorf(http.StatusBadRequest, "the file is empty")
	} else if err != nil {
		return file, nil, err
	}
	file.MIMEType, content, err = curate.Detect(file.Name, in)
	return file, content, err
}

// sentFile blames the sender for a file that breaks off.
type sentFile struct{ io.Reader }

func (f sentFile) Read(p []byte) (int, error) {
	n, err := f.Reader.Read(p)
	if err != nil && err != io.EOF { //nolint:errorlint // only the bare EOF is an end
		err = handlers.BadBody("the file", err)
	}
	return n, err
}

type filePage struct {
	PID     repository.PID
	ID      string
	Current *repository.Datastream // nil for a new datastream
	Seen    string
	Message string
	Limit   int64
	Fault   string
}

// fileForm is for a new datastream, or for the next version of the one in the path.
func (s *site) fileForm(c *gin.Context) error {
	page, err := s.newFilePage(c)
	if err != nil {
		return err
	}
	return s.renderFile(c, page)
}

func (s *site) newFilePage(c *gin.Context) (page filePage, err error) {
	ctx := c.Request.Context()
	if page.Limit = s.Calls.Body; c.Param("ds") == "" {
		if page.PID, err = handlers.PID(c); err != nil {
			return page, err
		}
		return page, s.Guard.Require(ctx, policy.ModifyDatastream, page.PID, "")
	}
	pid, id, err := handlers.Datastream(c)
	if err != nil {
		return page, err
	}
	switch page.Current, err = s.Guard.Writable(ctx, pid, id); {
	case err != nil:
		return page, err
	case page.Current == nil:
		return page, repository.NoDatastream(pid, id)
	case !page.Current.Group.Stored():
		return page, handlers.Errorf(http.StatusConflict, "the content of %s is kept at a URL, and cannot be replaced by a file", id)
	}
	page.PID, page.ID, page.Seen = pid, string(id), page.Current.Tag()
	return page, nil
}

func (s *site) renderFile(c *gin.Context, page filePage) error {
	if page.Current != nil {
		return render(s, c, "file", "Replace "+page.ID, page)
	}
	return render(s, c, "file", "Add a datastream", page)
}

func (s *site) storeFile(c *gin.Context) error {
	f, err := s.readForm(c)
	if err != nil {
		return err
	}
	page, err := s.newFilePage(c)
	if err != nil {
		return err
	}
	page.ID, page.Message = cmp.Or(page.ID, strings.TrimSpace(f.Get("id"))), strings.TrimSpace(f.Get("message"))
	if err := s.store(c.Request.Context(), page, f); err != nil {
		page.Fault = fault(c, err)
		return s.renderFile(c, page)
	}
	return seeOther(c, s.objectPath(page.PID)+"?stored="+url.QueryEscape(page.ID))
}

func (s *site) store(ctx context.Context, page filePage, f form) error {
	id, err := repository.ParseDSID(page.ID)
	if err != nil {
		return err
	}
	current, err := s.Guard.Writable(ctx, page.PID, id)
	switch {
	case err != nil:
		return err
	case current != nil && page.Current == nil:
		return handlers.Errorf(http.StatusConflict, "the object has a datastream %s already: choose another ID, or replace that one", id)
	case current != nil && current.Tag() != f.Get("seen"):
		return handlers.Errorf(http.StatusConflict, "nothing was stored, because %s has changed since you opened this page: it is now at %s, by %s. Open the page again to replace that",
			id, current.VersionID, cmp.Or(current.User, "someone else"))
	case f.file == nil:
		return errNoFile
	}
	file, content, err := s.fileOf(f.file)
	if err != nil {
		return err
	}
	w := curate.FileWrite(page.PID, id, current, file, content)
	w.Message = page.Message
	_, err = s.Guard.Write(ctx, w)
	return err
}
