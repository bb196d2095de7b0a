package link_test

import (
	"net/http"
	"strings"
	"testing"

	"github.com/dsmethods/ecm/methods/internal/link"
	. "github.com/dsmethods/ecm/methods/internal/methodtest"
)

func TestLinkNamesOneVersionAndKeepsItsMakersRights(t *testing.T) {
	t.Parallel()
	service := NewService(t, func(w http.ResponseWriter, r *http.Request) { Answer("text/plain", r.URL.Query().Get("u"))(w, r) })
	data := New(t).Declare(Methods("OBJ", Getter("link", Resource(service.URL+"?u=${ecm.contentURL}")), Getter("self", Resource("${ecm.contentURL}"))))
	data.Options.LinkKey = []byte("shared")
	server := data.Start()
	token, _ := strings.CutPrefix(server.As(Reader).Call("OBJ/link").Want(200).Body, PublicURL+link.Path)
	open := func(c Client, token string) *Reply {
		ctx, access, ds, err := c.Methods.OpenLink(c.Context, token)
		if err != nil {
			return c.Reply(token, nil, err)
		}
		result, err := c.Methods.Read(ctx, access, ds, "")
		return c.Reply(token, result, err)
	}
	open(server, token).Want(200, "original")
	data.Put("OBJ", "text/plain", "replaced")
	open(data.Start(), token).Want(200, "original")
	server.As(Reader).Call("OBJ/self").Want(200, "replaced")

	open(server, token[:len(token)-4]).Want(403, "not a link")
	open(data.SetRules("p, rae, *, *, *, deny").Start(), token).Want(403, "withdrawn").Lacks(Reader)
	data.Options.LinkKey = []byte("another")
	open(data.Start(), token).Want(403, "not a link")
}
