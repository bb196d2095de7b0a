package server_test

import (
	"io"
	"net/http"
	"strings"
	"testing"

	"github.com/dsmethods/ecm/cmd/ecm/internal/ecmtest"
)

func TestForwardedForIsBelievedOnlyFromTrustedProxies(t *testing.T) {
	for client, flags := range map[string][]string{"127.0.0.1": nil, "192.0.2.7": {"--trusted-proxy", "127.0.0.0/8"}} {
		s := ecmtest.NewData(t).Start(flags...)
		s.Get("/healthz", "X-Forwarded-For", "192.0.2.7").Want(200)
		s.Stop()
		if !strings.Contains(s.Log.String(), `"client":"`+client+`"`) {
			t.Errorf("with %q the client should be %s", flags, client)
			t.Log(s.Log)
		}
	}
}

func TestUnknownRoutesAreProblems(t *testing.T) {
	s := ecmtest.NewData(t).Start().As(ecmtest.Reader)
	s.Get("/readyz").Want(200)
	// gin would redirect this.
	s.Get("/readyz/", "X-Request-Id", "mine").Want(404, `"requestId":"mine"`).WantHeader("Content-Type", "application/problem+json")
	s.Post("/ecm", "").Want(405, "GET, HEAD")
}

func TestShutdownLetsCallsFinish(t *testing.T) {
	arrived, proceed := make(chan struct{}), make(chan struct{})
	service := ecmtest.NewService(t, func(w http.ResponseWriter, _ *http.Request) {
		close(arrived)
		<-proceed
		_, _ = io.WriteString(w, "stored late")
	})
	s := ecmtest.NewData(t).Declare(ecmtest.Methods("OBJ", ecmtest.Setter("m", `<resource url="`+service.URL+`"/>`))).Start()
	reply := make(chan *ecmtest.Reply)
	go func() { reply <- s.As(ecmtest.Curator).Post("/ecm/test:1/datastreams/OBJ/methods/m", "") }()
	<-arrived
	go s.Stop()
	ecmtest.Eventually(t, "new connections are refused", func() bool { return s.Get("/healthz").Err != nil })
	close(proceed)
	(<-reply).Want(200, "stored late")
}
