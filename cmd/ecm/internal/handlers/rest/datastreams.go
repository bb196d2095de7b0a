package rest

import (
	"net/http"

	"github.com/gin-gonic/gin"

	"github.com/dsmethods/ecm/cmd/ecm/internal/handlers"
	"github.com/dsmethods/ecm/repository"
)

func (a api) content(c *gin.Context) error {
	pid, id, err := handlers.Datastream(c)
	if err != nil {
		return err
	}
	query, err := handlers.Query(c)
	if err != nil {
		return err
	}
	access, ds, err := a.Methods.Version(c.Request.Context(), pid, id, query.Get("asOfDateTime"))
	if err != nil {
		return err
	}
	if name := handlers.FileName(ds); name != "" && ds.Group.Stored() {
		c.Header("Content-Disposition", handlers.Inline(name))
	}
	return a.ServeDatastream(c, access, ds)
}

type historyJSON struct {
	Versions []versionJSON `json:"versions"`
}

type versionJSON struct {
	ID       repository.VersionID `json:"id"`
	Created  string               `json:"created"`
	Size     int64                `json:"size"`
	User     string               `json:"user"`
	Method   string               `json:"method"`
	MIMEType string               `json:"mimeType"`
	SHA256   string               `json:"sha256,omitempty"`
	Message  string               `json:"message,omitempty"`
}

func (a api) history(c *gin.Context) error {
	pid, id, err := handlers.Datastream(c)
	if err != nil {
		return err
	}
	history, err := a.Guard.History(c.Request.Context(), pid, id)
	if err != nil {
		return err
	}
	var result historyJSON
	for _, v := range history {
		result.Versions = append(result.Versions, versionJSON{
			ID: v.VersionID, Created: repository.FormatTime(v.Created), Size: v.Size, User: v.User, Method: v.Method,
			MIMEType: v.MIMEType, SHA256: v.SHA256, Message: v.Message,
		})
	}
	return handlers.JSON(c, http.StatusOK, result)
}
