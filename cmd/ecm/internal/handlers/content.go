package handlers

import (
	"io"
	"net/http"
	"os"
	"strings"
	"sync/atomic"
	"time"

	"github.com/gin-gonic/gin"

	"github.com/dsmethods/ecm/methods"
	"github.com/dsmethods/ecm/policy"
	"github.com/dsmethods/ecm/repository"
)

// ServeDatastream answers with one version's content, whatever its control group.
func (core *Core) ServeDatastream(c *gin.Context, access *policy.Access, ds *repository.Datastream) error {
	ctx := c.Request.Context()
	if ds.Group == repository.Redirect {
		if err := access.CheckRead(ctx); err != nil {
			return err
		}
		c.Header("Location", core.Methods.Location(ds))
		c.Status(http.StatusTemporaryRedirect)
		return nil
	}
	byteRange := ByteRange(c.Request)
	if c.GetHeader("If-Range") != "" {
		byteRange = "" // content on another server has no ETag of ours to compare with If-Range
	}
	result, err := core.Methods.Read(ctx, access, ds, byteRange)
	if err != nil {
		return err
	}
	content, stored := result.Body.(repository.Content)
	if !stored {
		return core.Send(c, result)
	}
	defer content.Close()
	c.Writer.Header()["Content-Type"] = result.Header["Content-Type"]
	// What is behind a URL can change while the version stays.
	if ds.Location == "" {
		c.Header("ETag", ds.ETag())
	}
	return ServeContent(c, content)
}

// ServeContent answers with content, honouring Range and the conditions that
// the ETag header, if it is set, decides. The Content-Type must be set.
func ServeContent(c *gin.Context, content io.ReadSeeker) error {
	header := c.Writer.Header()
	Isolate(header)
	setRangeAndCacheHeaders(header)
	if ByteRange(c.Request) == "" {
		delete(c.Request.Header, "Range") // net/http would refuse an unknown unit
	}
	w := &contentWriter{ResponseWriter: c.Writer, direct: sendfileWriter{c}, content: content}
	r := &errorKeepingReader{ReadSeeker: content}
	// No modification time is given: HTTP dates count whole seconds, and two versions may share one.
	http.ServeContent(w, c.Request, "", noTime, r)
	switch {
	case w.refusal == http.StatusRequestedRangeNotSatisfiable:
		return &methods.Error{Status: w.refusal, Detail: "the Range is malformed or outside the content", Header: http.Header{"Content-Range": header["Content-Range"]}}
	case w.refusal != 0:
		return Errorf(w.refusal, "the content does not meet the request's conditions")
	}
	if err := r.err.Load(); err != nil {
		return *err
	}
	return nil
}

// ByteRange returns a request's Range. One in another unit than bytes must be ignored, and is returned as empty.
func ByteRange(r *http.Request) string {
	const unit = "bytes="
	values := r.Header["Range"]
	if len(values) == 0 || len(values[0]) < len(unit) || !strings.EqualFold(values[0][:len(unit)], unit) {
		return ""
	}
	if !strings.HasPrefix(values[0], unit) { // net/http knows the unit only in lower case
		values[0] = unit + values[0][len(unit):]
	}
	return values[0]
}

var noTime time.Time

// setRangeAndCacheHeaders tells clients that they may ask for a range, and must revalidate a cached copy.
func setRangeAndCacheHeaders(header http.Header) {
	header["Accept-Ranges"] = []string{"bytes"}
	keepPrivate(header)
}

// keepPrivate keeps an answer out of shared caches, and makes a browser ask before it uses its copy, so that the policy is checked each time.
func keepPrivate(header http.Header) {
	if header["Cache-Control"] == nil {
		header["Cache-Control"] = []string{"private, no-cache"}
	}
}

// isRangeOrConditional reports whether a request may be answered with a part of the content, or none.
func isRangeOrConditional(r *http.Request) bool {
	return r.Header["Range"] != nil || r.Header["If-None-Match"] != nil || r.Header["If-Match"] != nil
}

// errorKeepingReader keeps the error that http.ServeContent would swallow.
type errorKeepingReader struct {
	io.ReadSeeker
	err atomic.Pointer[error] // several ranges are read in a goroutine
}

func (r *errorKeepingReader) Read(p []byte) (int, error) {
	n, err := r.ReadSeeker.Read(p)
	if err != nil && err != io.EOF { //nolint:errorlint // only the bare EOF is an end
		r.err.Store(&err)
	}
	return n, err
}

// contentWriter holds back http.ServeContent's plain-text errors, and gives back the ReadFrom that gin's writer hides.
type contentWriter struct {
	gin.ResponseWriter
	direct  sendfileWriter
	content io.ReadSeeker
	refusal int
}

func (w *contentWriter) WriteHeader(status int) {
	if status >= http.StatusBadRequest {
		w.refusal = status
		return
	}
	w.ResponseWriter.WriteHeader(status)
}

func (w *contentWriter) Write(p []byte) (int, error) {
	if w.refusal != 0 {
		return len(p), nil
	}
	return w.ResponseWriter.Write(p)
}

// ReadFrom lets the kernel send a part of a file. A whole file is copied here instead, so that its checksum is verified.
func (w *contentWriter) ReadFrom(r io.Reader) (int64, error) {
	part, limited := r.(*io.LimitedReader)
	file, onDisk := w.content.(interface {
		File() *os.File
		Size() int64
	})
	if limited && onDisk && part.N < file.Size() {
		if _, single := part.R.(*errorKeepingReader); single {
			return w.direct.ReadFrom(io.LimitReader(file.File(), part.N))
		}
	}
	if limited && part.N > streamBufferSize {
		return io.CopyBuffer(w.ResponseWriter, r, make([]byte, streamBufferSize))
	}
	return io.Copy(w.ResponseWriter, r)
}
