package request_test

import (
	"encoding/base64"
	"encoding/json"
	"fmt"
	"io"
	"math/rand/v2"
	"mime"
	"mime/multipart"
	"net/http"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/dsmethods/ecm/methods"
	. "github.com/dsmethods/ecm/methods/internal/methodtest"
	"github.com/dsmethods/ecm/repository"
)

// busyOnce answers every other request with 503, so that each body is sent twice.
func busyOnce(t *testing.T) *Service {
	var calls atomic.Int64
	return NewService(t, func(w http.ResponseWriter, r *http.Request) {
		if r.ContentLength < 0 {
			w.WriteHeader(http.StatusLengthRequired)
		} else if calls.Add(1)%2 == 1 {
			w.WriteHeader(http.StatusServiceUnavailable)
		}
	})
}

func TestMultipart(t *testing.T) {
	service := busyOnce(t)
	unmeasured := NewService(t, func(w http.ResponseWriter, _ *http.Request) {
		w.(http.Flusher).Flush()
		_, _ = io.WriteString(w, "from afar")
	})
	large := strings.Repeat("\r\n--\x00", 50_000)
	data := New(t).Declare(Methods("OBJ", Setter("send", `<step>`+Resource(unmeasured.URL)+`<result type="image/png"/></step>
		<resource url="`+service.URL+`" retry="true"/><result type="text/plain"/><messagebody kind="multipart">
		<part name="files" kind="datastream" from="DOC"/><part name="named" kind="datastream" filename="${word}.txt" type="text/x-own"/>
		<part name='a"b' kind="user"/><part name="before" kind="previous"/><part name="far" from="FAR"/>
		<part name="model">${word}</part><part name="json" type="application/json">{"a": "${word}"}</part></messagebody>`, "word"))).
		Put("DOC", "application/pdf", large).AllowHosts(unmeasured).
		Write(Object, repository.Datastream{ID: "FAR", Group: repository.External, State: repository.Active, Version: repository.Version{Location: unmeasured.URL, MIMEType: "image/tiff"}}, "")
	data.Start().As(Curator).CallWith(`OBJ/send?word=é"%0D%0AX:+y`, methods.Call{Body: &methods.Body{Reader: strings.NewReader("mine"), Length: -1, ContentType: "audio/mpeg"}}).Want(502, "empty")

	sent := service.Received()
	if len(sent) != 2 || sent[0].Text != sent[1].Text {
		t.Fatalf("%d requests, which must be two alike", len(sent))
	}
	_, attributes, _ := mime.ParseMediaType(sent[1].Header.Get("Content-Type"))
	var got []string
	for parts := multipart.NewReader(strings.NewReader(sent[1].Text), attributes["boundary"]); ; {
		part, err := parts.NextPart()
		if err == io.EOF { //nolint:errorlint // a wrapped EOF is a form that was cut off
			break
		}
		Must(t, err)
		content, _ := io.ReadAll(part)
		got = append(got, fmt.Sprint(part.FormName(), "|", part.FileName(), "|", part.Header.Get("Content-Type"), "|", strings.Replace(string(content), large, "LARGE", 1)))
	}
	want := []string{
		"files|DOC.pdf|application/pdf|LARGE", "named|é%22__X: y.txt|text/x-own|original", "a%22b|file.mp3|audio/mpeg|mine", "before|file.png|image/png|from afar",
		"far|FAR.tif|image/tiff|from afar", "model|||é\"\r\nX: y", `json||application/json|{"a": "é\"\r\nX: y"}`,
	}
	if !slices.Equal(got, want) {
		t.Errorf("got  %q\nwant %q", got, want)
	}
}

func TestBase64(t *testing.T) {
	service := busyOnce(t)
	private := `<resource url="` + service.URL + `" retry="true"/><messagebody kind="text" %s>{"a": "data:,${ecm.base64}", "b": ${ecm.base64}, "c": "${word}"}</messagebody>`
	data := New(t).Declare(Methods("OBJ", Getter("stored", fmt.Sprintf(private, `from="SCAN"`), "word"), Getter("given", fmt.Sprintf(private, `base64="user"`), "word")))
	random := rand.NewChaCha8([32]byte{1})
	for _, size := range []int{1, 2, 3, 4, 32<<10 + 1, 300_002} {
		content := make([]byte, size)
		_, _ = random.Read(content)
		s := data.Put("SCAN", "image/jpeg", string(content)).Start().As(Reader)
		for _, name := range []string{"stored", "given"} {
			s.Post("OBJ/"+name+"?word=${ecm.base64}", "image/jpeg", string(content)).Want(200)
			var got struct{ A, B, C string }
			Must(t, json.Unmarshal([]byte(service.Last().Text), &got))
			if want := base64.StdEncoding.EncodeToString(content); got.A != "data:,"+want || got.B != want || got.C != "${ecm.base64}" {
				t.Errorf("%s of %d bytes: got %.80q", name, size, service.Last().Text)
			}
		}
	}
}

func TestEveryPartIsCheckedAndKeyed(t *testing.T) {
	service := NewService(t, Echo)
	data := New(t).Declare(Methods("OBJ", Getter("send", `<step>`+Resource(service.URL)+`</step>`+Resource(service.URL)+
		`<cache seconds="60"/><messagebody kind="multipart"><part name="a" from="DOC"/><part name="b">${word}${ecm.previous}</part></messagebody>`, "word"))).
		Put("DOC", "text/plain", "first").SetRules("p, " + Reader + ", *, DOC, *, deny\n")
	s := data.Start().As(Curator)
	calls := func(want int, do func()) {
		t.Helper()
		if got := service.Calls(do); got != want {
			t.Errorf("%d calls, want %d", got, want)
		}
	}
	calls(2, func() { s.Call("OBJ/send?word=one").Want(200, "first", "one") })
	calls(0, func() { s.Call("OBJ/send?word=one").Want(200, "first", "one") })
	calls(2, func() { s.Call("OBJ/send?word=two").Want(200, "first", "two") })
	calls(0, func() { s.As(Reader).Call("OBJ/send?word=one").Want(403) })
	data.Put("DOC", "text/plain", "second")
	calls(2, func() { s.Call("OBJ/send?word=one").Want(200, "second") })
}
