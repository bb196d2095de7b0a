package server_test

import (
	"context"
	"crypto/tls"
	"io"
	"net/http"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/cdproto/security"
	"github.com/chromedp/chromedp"

	"github.com/dsmethods/ecm/cmd/ecm/internal/ecmtest"
	"github.com/dsmethods/ecm/cmd/ecm/internal/ecmtest/browser"
)

const methodsPath = "/ecm/test:1/datastreams/OBJ/methods/"

// startSecure serves getters over TLS that call each path of a service, and returns a client that speaks only HTTP/2.
func startSecure(t *testing.T, serve http.HandlerFunc, flags ...string) (*ecmtest.Server, ecmtest.Client) {
	service := ecmtest.NewService(t, serve)
	certFile, keyFile := filepath.Join(t.TempDir(), "cert.pem"), filepath.Join(t.TempDir(), "key.pem")
	trusted := issue(t, certFile, keyFile, time.Now())
	s := ecmtest.NewData(t).Declare(ecmtest.Methods("OBJ",
		`<method name="get"><public><userparameter name="path"/></public><resource url="`+service.URL+`/${path}"/></method>`,
		ecmtest.Setter("put", `<resource url="`+service.URL+`/echo"/><messagebody kind="user"/>`),
	)).Start(append(flags, "--tls-cert", certFile, "--tls-key", keyFile)...)
	client := ecmtest.NewClient(t, s.Server.URL()).As(ecmtest.Curator)
	transport := client.HTTP.Transport.(*http.Transport)
	transport.TLSClientConfig, transport.Protocols = &tls.Config{RootCAs: trusted}, new(http.Protocols)
	transport.Protocols.SetHTTP2(true)
	return s, client
}

func cutOff(w http.ResponseWriter) {
	_, _ = io.WriteString(w, "the first half")
	w.(http.Flusher).Flush()
	panic(http.ErrAbortHandler)
}

func TestHTTP2InABrowser(t *testing.T) {
	// No thumbnail is answered until all have been asked for, which six connections of HTTP/1.1 could never do.
	const thumbnails = 20
	arrived, all := make(chan struct{}, thumbnails), make(chan struct{})
	go func() {
		for range thumbnails {
			<-arrived
		}
		close(all)
	}()
	s, _ := startSecure(t, func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path == "/cut" {
			cutOff(w)
		}
		arrived <- struct{}{}
		select {
		case <-all:
		case <-r.Context().Done():
		}
	})
	signedIn, _ := http.NewRequestWithContext(t.Context(), http.MethodGet, "/", nil)
	signedIn.SetBasicAuth(ecmtest.Reader, ecmtest.Password)
	tab := browser.Start(t)
	ecmtest.Must(t, chromedp.Do(tab, chromedp.Navigate("about:blank")))
	_, err := chromedp.Call(tab, security.SetIgnoreCertificateErrors, security.SetIgnoreCertificateErrorsParams{Ignore: true})
	ecmtest.Must(t, err)
	ecmtest.Must(t, chromedp.Do(tab, chromedp.Navigate(s.Server.URL()+"/healthz")))
	got, err := chromedp.Run(tab, chromedp.Evaluate[string](`(async () => {
			const headers = {Authorization: "`+signedIn.Header.Get("Authorization")+`"};
			const get = path => fetch("`+methodsPath+`get?path=" + path, {headers}).then(r => r.text().then(() => r.status)).catch(() => "failed");
			const statuses = new Set(await Promise.all(Array.from({length: 20}, (_, n) => get(n))));
			return [performance.getEntriesByType("navigation")[0].nextHopProtocol, ...statuses, await get("cut")].join(" ");
		})()`, chromedp.EvalAwaitPromise))
	ecmtest.Must(t, err)
	if got != "h2 200 failed" {
		t.Errorf("the protocol, the thumbnails' statuses and the cut-off answer are %q", got)
	}
}

func TestHTTP2LimitsTheSilenceOfEachStream(t *testing.T) {
	ended := make(chan struct{})
	_, client := startSecure(t, func(w http.ResponseWriter, r *http.Request) {
		switch r.URL.Path {
		case "/cut":
			cutOff(w)
		case "/endless":
			for piece := []byte(strings.Repeat("x", 1<<20)); r.Context().Err() == nil; {
				_, _ = w.Write(piece)
			}
			close(ended)
		case "/slow": // longer in all than the limit, and never silent for that long
			for range 6 {
				_, _ = io.WriteString(w, "x")
				w.(http.Flusher).Flush()
				time.Sleep(250 * time.Millisecond)
			}
		default:
			ecmtest.Echo(w, r)
		}
	}, "--silence-timeout", "1s")
	if reply := client.Get(methodsPath + "get?path=cut"); reply.Err == nil {
		t.Errorf("a part looks whole: %q", reply.Body)
	}
	large := strings.Repeat("content ", 1<<19)
	client.Post(methodsPath+"put", large).Want(200, large)

	unread, err := client.Open("GET", methodsPath+"get?path=endless", nil)
	ecmtest.Must(t, err)
	defer unread.Body.Close()
	stalled, writer := io.Pipe()
	defer writer.Close()
	refused := make(chan int, 1)
	go func() {
		response, err := client.Open("POST", methodsPath+"put", io.MultiReader(strings.NewReader("a start"), stalled))
		if err != nil {
			refused <- 0
			return
		}
		refused <- response.StatusCode
	}()
	client.Get(methodsPath+"get?path=slow").Want(200, "xxxxxx")
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	select {
	case <-ended:
	case <-ctx.Done():
		t.Fatal("a stream that nobody reads is kept open")
	}
	if status := <-refused; status != http.StatusRequestTimeout {
		t.Errorf("a stalled upload got %d", status)
	}
	if versions := client.History("/ecm/test:1/datastreams/OBJ"); len(versions) != 2 {
		t.Errorf("the history is %v", versions)
	}
}
