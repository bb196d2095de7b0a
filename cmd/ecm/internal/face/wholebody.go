package face

import (
	"net/http"
	"strings"

	"github.com/gin-gonic/gin"
)

// CheckWholeBody refuses a body that is packed or only a part, which would pass for the content itself.
func CheckWholeBody(c *gin.Context) error {
	if encoding := c.GetHeader("Content-Encoding"); encoding != "" && !strings.EqualFold(encoding, "identity") {
		return Errorf(http.StatusUnsupportedMediaType, "a body with the Content-Encoding %.40q is not taken: send it unpacked", encoding)
	}
	if c.GetHeader("Content-Range") != "" {
		return Errorf(http.StatusBadRequest, "a body with a Content-Range is not taken: send all of it")
	}
	return nil
}
