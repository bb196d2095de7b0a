package handlers

import (
	"io"
	"net/http"

	"github.com/gin-gonic/gin"
)

// sendfileWriter writes to the ResponseWriter inside gin's. gin's wrapper has no
// ReadFrom, without which the kernel's sendfile and splice are not used.
type sendfileWriter struct{ c *gin.Context }

type sentDirectlyKey struct{}

func (d sendfileWriter) ReadFrom(r io.Reader) (int64, error) {
	d.c.Writer.WriteHeaderNow()
	inner := d.c.Writer.(interface{ Unwrap() http.ResponseWriter }).Unwrap()
	n, err := io.Copy(inner, r)
	d.c.Set(sentDirectlyKey{}, d.c.GetInt64(sentDirectlyKey{})+n)
	return n, err
}

// Sent is how many bytes of the answer's body have been written.
func Sent(c *gin.Context) int64 {
	return int64(max(c.Writer.Size(), 0)) + c.GetInt64(sentDirectlyKey{})
}
