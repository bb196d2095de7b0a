package face

import (
	"io"
	"net/http"

	"github.com/gin-gonic/gin"
)

// direct is net/http's own writer. gin's hides its ReadFrom, and so sendfile and splice.
type direct struct{ c *gin.Context }

type directKey struct{}

func (d direct) ReadFrom(r io.Reader) (int64, error) {
	d.c.Writer.WriteHeaderNow()
	inner := d.c.Writer.(interface{ Unwrap() http.ResponseWriter }).Unwrap()
	n, err := io.Copy(inner, r)
	d.c.Set(directKey{}, d.c.GetInt64(directKey{})+n)
	return n, err
}

// Sent is how many bytes of the answer's body have been written.
func Sent(c *gin.Context) int64 { return int64(max(c.Writer.Size(), 0)) + c.GetInt64(directKey{}) }
