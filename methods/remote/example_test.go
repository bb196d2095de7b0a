package remote_test

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log"
	"net/http"
	"net/http/httptest"
	"strings"

	"github.com/dsmethods/ecm/methods/remote"
)

func Example() {
	service := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		text, _ := io.ReadAll(r.Body)
		fmt.Fprint(w, strings.ToUpper(string(text)))
	}))
	defer service.Close()
	client, err := remote.New(remote.Options{})
	if err != nil {
		log.Fatal(err)
	}
	defer client.Close()

	request := &remote.Request{Method: "POST", URL: service.URL, Body: remote.Bytes([]byte("rome")), Trusted: true}
	resp, err := client.Do(context.Background(), request)
	if err != nil {
		log.Fatal(err)
	}
	defer resp.Body.Close()
	answer, _ := io.ReadAll(resp.Body)
	fmt.Println(resp.StatusCode, string(answer))

	request.Trusted = false
	_, err = client.Do(context.Background(), request)
	if failure, ok := errors.AsType[*remote.Error](err); ok {
		fmt.Println(failure.Detail)
	}
	// Output:
	// 200 ROME
	// the host is not allowed, since the content model does not name it: an administrator can add it with --allow-host
}
