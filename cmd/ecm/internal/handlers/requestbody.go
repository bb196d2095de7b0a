package handlers

import (
	"net/http"
	"strings"

	"github.com/gin-gonic/gin"
)

// CheckWholeBody refuses a compressed or partial request body, which would be stored as if it were the content.
func CheckWholeBody(c *gin.Context) error {
	if encoding := c.GetHeader("Content-Encoding"); encoding != "" && !strings.EqualFold(encoding, "identity") {
		return Errorf(http.StatusUnsupportedMediaType, "a body with the Content-Encoding %.40q is not taken: send it unpacked", encoding)
	}
	if c.GetHeader("Content-Range") != "" {
		return Errorf(http.StatusBadRequest, "a body with a Content-Range is not taken: send all of it")
	}
	return nil
}
