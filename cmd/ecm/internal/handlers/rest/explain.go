package rest

import (
	"net/http"

	"github.com/gin-gonic/gin"

	"github.com/dsmethods/ecm/cmd/ecm/internal/handlers"
)

// explain takes the parameters of the call, and for a caller's body only its Content-Type.
func (a api) explain(c *gin.Context) error {
	ctx := c.Request.Context()
	pid, id, err := handlers.Datastream(c)
	if err != nil {
		return err
	}
	binding, err := a.Methods.BindToExplain(ctx, pid, id, handlers.Param(c, "method"))
	if err != nil {
		return err
	}
	call, err := a.readCall(c, binding.Method)
	if err != nil {
		return err
	}
	explanation, err := binding.Explain(ctx, call)
	if err != nil {
		return err
	}
	c.Header("Cache-Control", "no-store")
	return handlers.JSON(c, http.StatusOK, explanation)
}
