package handlers

import (
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"strings"
	"testing"

	"github.com/gin-gonic/gin"

	"github.com/dsmethods/ecm/repository/blob"
)

// fileWatcher notes whether it is handed what sendfile needs.
type fileWatcher struct {
	*httptest.ResponseRecorder
	gotFile bool
}

func (w *fileWatcher) ReadFrom(r io.Reader) (int64, error) {
	if part, ok := r.(*io.LimitedReader); ok {
		_, w.gotFile = part.R.(*os.File)
	}
	return io.Copy(w.ResponseRecorder, r)
}

func TestRangesReachSendfileThroughGin(t *testing.T) {
	store, err := blob.OpenDir(t.TempDir())
	if err != nil {
		t.Fatal(err)
	}
	ref, err := store.Put(t.Context(), strings.NewReader("0123456789"))
	if err != nil {
		t.Fatal(err)
	}
	content, err := store.Open(t.Context(), ref)
	if err != nil {
		t.Fatal(err)
	}
	defer content.Close()

	gin.SetMode(gin.TestMode)
	w := &fileWatcher{ResponseRecorder: httptest.NewRecorder()}
	c, _ := gin.CreateTestContext(w)
	c.Request = httptest.NewRequest(http.MethodGet, "/", nil)
	c.Request.Header.Set("Range", "bytes=2-4")
	if err := ServeContent(c, content); err != nil || !w.gotFile || w.Body.String() != "234" || w.Code != http.StatusPartialContent {
		t.Errorf("status %d, body %q, error %v; got the file: %v", w.Code, w.Body, err, w.gotFile)
	}
}
