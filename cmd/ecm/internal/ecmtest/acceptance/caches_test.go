package acceptance

import (
	"strings"
	"testing"

	"github.com/dsmethods/ecm/cmd/ecm/internal/ecmtest"
	"github.com/dsmethods/ecm/repository"
)

// One cached getter goes through all that is remembered: the password, the decision,
// the object, the model, the content and the result. Each change comes from another process.
func TestWarmCachesFollowEveryChange(t *testing.T) {
	service := ecmtest.NewService(t, ecmtest.Echo)
	methods := func(body string) string {
		return ecmtest.Methods("OBJ", ecmtest.Getter("m", `<resource url="`+service.URL+`"/><cache seconds="3600"/>`+body))
	}
	data := ecmtest.NewData(t).Declare(methods(`<messagebody kind="datastream"/>`))
	rae := ecmtest.Spawn(t, "--data", data.Dir).As(ecmtest.Reader)
	becomes := func(what string, status int, body string) {
		t.Helper()
		ecmtest.Eventually(t, what, func() bool {
			reply := rae.Get(obj + "/methods/m")
			return reply.Status == status && strings.Contains(reply.Body, body)
		})
		calls := len(service.Received())
		if rae.Get(obj+"/methods/m").Want(status, body); len(service.Received()) != calls {
			t.Fatalf("after %s the result is not cached, so this test proves nothing", what)
		}
	}
	becomes("the first call", 200, "original")

	_, err := data.Store.Write(t.Context(), repository.Write{PID: ecmtest.Object, Content: strings.NewReader("a new version"),
		Datastream: repository.Datastream{ID: "OBJ", Group: repository.Managed, State: repository.Active, Versionable: true}})
	ecmtest.Must(t, err)
	becomes("a new version", 200, "a new version")

	ecmtest.Run(t, ecmtest.Composite(methods(`<messagebody kind="text">a new model</messagebody>`)), "model", "put", "--data", data.Dir, string(ecmtest.Model), "-")
	becomes("a new model", 200, "a new model")

	ecmtest.Run(t, "another password", "user", "add", "--data", data.Dir, ecmtest.Reader, "--password-stdin")
	becomes("a changed password", 401, "")
	rae.Password = "another password"
	becomes("the new password", 200, "a new model")

	data.SetRules("p, rae, *, OBJ, *, deny")
	becomes("a revoked right", 403, "")
}
