package fedoraapi

import (
	"bufio"
	"context"
	"crypto/hmac"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"mime"
	"net/http"
	"strconv"
	"strings"
	"time"

	"github.com/gin-gonic/gin"

	"github.com/dsmethods/ecm/cmd/ecm/internal/handlers"
	"github.com/dsmethods/ecm/policy"
	"github.com/dsmethods/ecm/repository"
	"github.com/dsmethods/ecm/repository/blob"
)

// Uploads keeps content until a datastream takes it, where all servers of one store find it.
type Uploads struct {
	Put  func(context.Context, io.Reader) (blob.Ref, error)
	Open func(context.Context, blob.Ref) (repository.Content, error)
	Key  []byte // signs the names of uploads
}

const (
	uploadScheme = "uploaded://"
	// uploadLifetime is shorter than the time for which `ecm gc` keeps unused content by default.
	uploadLifetime = time.Hour
)

// name returns a signed name that holds the content's checksum, the user and the expiry. Without the signature,
// knowing a checksum would be enough to copy any content in the store.
func (u Uploads) name(ref blob.Ref, user string, expires int64) string {
	claim := fmt.Sprintf("%s.%d.%d", ref.SHA256, ref.Size, expires)
	mac := hmac.New(sha256.New, u.Key)
	fmt.Fprintf(mac, "%s %s", claim, user)
	return fmt.Sprintf("%s%s.%.16x", uploadScheme, claim, mac.Sum(nil))
}

// find returns the content that a name stands for, if it is this user's and has not expired.
func (u Uploads) find(name, user string, at time.Time) (blob.Ref, bool) {
	parts := strings.Split(strings.TrimPrefix(name, uploadScheme), ".")
	if len(parts) != 4 {
		return blob.Ref{}, false
	}
	// A number that cannot be read fails the comparison.
	size, _ := strconv.ParseInt(parts[1], 10, 64)
	expires, _ := strconv.ParseInt(parts[2], 10, 64)
	ref := blob.Ref{SHA256: parts[0], Size: size}
	return ref, hmac.Equal([]byte(name), []byte(u.name(ref, user, expires))) && at.Unix() <= expires
}

func (a api) upload(c *gin.Context, _ parameters) error {
	ctx := c.Request.Context()
	if err := a.Guard.Require(ctx, policy.Ingest, "", ""); err != nil {
		return err
	}
	content, _, err := a.requestContent(c)
	if err != nil {
		return err
	} else if content == nil {
		return invalid("send the content as the part named file of a multipart form")
	}
	ref, err := a.Uploads.Put(ctx, content)
	if err != nil {
		return err
	}
	c.String(http.StatusAccepted, "%s", a.Uploads.name(ref, policy.CallerFrom(ctx).Name, time.Now().Add(uploadLifetime).Unix()))
	return nil
}

// openLocation returns content that is to be copied into the store: an upload, or what is at a URL.
func (a api) openLocation(ctx context.Context, location string) (io.ReadCloser, error) {
	switch scheme, _, _ := strings.Cut(strings.ToLower(location), "://"); scheme {
	case "http", "https":
		result, err := a.Methods.Fetch(ctx, location)
		if err != nil {
			return nil, err
		}
		return result.Body, nil
	case "uploaded":
		gone := invalid("there is no such upload of yours: one lasts for an hour, and only for the user who made it")
		ref, found := a.Uploads.find(location, policy.CallerFrom(ctx).Name, time.Now())
		if !found {
			return nil, gone
		}
		content, err := a.Uploads.Open(ctx, ref)
		if errors.Is(err, repository.ErrDamaged) {
			return nil, gone
		}
		return content, err
	}
	return nil, invalid("content cannot be taken from %.200q: give an http or https URL, or the name of an upload", location)
}

// requestContent returns the body, or the file of a multipart form, and its type. It is nil where there is none.
func (a api) requestContent(c *gin.Context) (content io.Reader, mimeType string, err error) {
	const what = "the request's body"
	if c.Request.ContentLength > a.Calls.Body {
		return nil, "", repository.TooLarge(what, a.Calls.Body)
	}
	if err := handlers.CheckWholeBody(c); err != nil {
		return nil, "", err
	}
	body := bufio.NewReader(repository.Limit(c.Request.Body, a.Calls.Body, what))
	if _, err := body.Peek(1); err == io.EOF { //nolint:errorlint // only the bare EOF is an end
		return nil, "", nil
	} else if err != nil {
		return nil, "", handlers.BadBody(what, err)
	}
	mimeType = c.GetHeader("Content-Type")
	switch mediaType, attributes, _ := mime.ParseMediaType(mimeType); mediaType {
	case "multipart/form-data", "multipart/mixed":
		return formFile(body, attributes["boundary"])
	case "application/x-www-form-urlencoded":
		mimeType = "" // curl's default, which says nothing about the content
	}
	return callersBody{body}, mimeType, nil
}

// callersBody reports a body that ends early as the caller's error.
type callersBody struct{ io.Reader }

func (b callersBody) Read(p []byte) (int, error) {
	n, err := b.Reader.Read(p)
	if err != io.EOF { //nolint:errorlint // only the bare EOF is an end
		err = handlers.BadBody("the request's body", err)
	}
	return n, err
}
