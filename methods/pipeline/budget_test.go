package pipeline_test

import (
	"fmt"
	"net/http"
	"strings"
	"testing"
	"time"

	. "github.com/dsmethods/ecm/methods/internal/methodtest"
)

func TestTinyItemsCountAsMore(t *testing.T) {
	t.Parallel()
	data := New(t)
	data.Options.Pipelines.MaxTotal = 160
	c := data.Start().As(Reader)
	list := func(n int) string { return `<os:Var key="k">[0` + strings.Repeat(",0", n-1) + `]</os:Var>` }
	c.Pipeline(nil, list(10)).Want(200, "[0,0")
	c.Pipeline(nil, list(11)).Want(200, "all the pipeline's data together")
}

func TestAnswersCountWhileTheyArrive(t *testing.T) {
	t.Parallel()
	// No answer ever ends, so only the limit on them all together can end the first.
	ended := make(chan struct{}, 2)
	service := NewService(t, func(w http.ResponseWriter, r *http.Request) {
		fmt.Fprint(w, strings.Repeat("x", 600))
		_ = http.NewResponseController(w).Flush()
		select {
		case <-r.Context().Done():
			ended <- struct{}{}
		case <-ended:
		case <-time.After(30 * time.Second):
			t.Error("both answers were held")
		}
	})
	data := New(t).AllowHosts(service)
	data.Options.Pipelines.MaxTotal = 1000
	c := data.Start().As(Reader)
	request := `<os:HttpRequest format="text" href="` + service.URL + `"/>`
	c.Pipeline(nil, request+request).Want(200, "all the pipeline's data together", strings.Repeat("x", 600))
}
