package handlers

import (
	"io"
	"maps"
	"net/http"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/gin-gonic/gin"

	"github.com/dsmethods/ecm/methods"
	"github.com/dsmethods/ecm/repository"
)

const streamBufferSize, smallBufferSize = 256 << 10, 16 << 10

// Streamer sends answers on to clients. It holds the buffers that they share.
type Streamer struct {
	buffers sync.Pool
}

func (s *Streamer) buffer() *[streamBufferSize]byte {
	if buffer, ok := s.buffers.Get().(*[streamBufferSize]byte); ok {
		return buffer
	}
	return new([streamBufferSize]byte)
}

// Compose answers with the body that add appends to a shared buffer.
func (s *Streamer) Compose(c *gin.Context, contentType string, add func([]byte) []byte) error {
	buffer := s.buffer()
	defer s.buffers.Put(buffer)
	body, header := add(buffer[:0]), c.Writer.Header()
	header["Content-Type"], header["Content-Length"] = []string{contentType}, []string{strconv.Itoa(len(body))}
	if _, err := c.Writer.Write(body); err != nil {
		return ClientGone(err)
	}
	return nil
}

// relayer is an answer from a service that can pass from socket to socket. See package remote.
type relayer interface {
	Relay(io.ReaderFrom) (int64, error)
}

// Send answers with a result, each piece as it arrives, and closes it.
func (s *Streamer) Send(c *gin.Context, result *methods.Result) error {
	defer result.Body.Close()
	header := c.Writer.Header()
	maps.Copy(header, result.Header)
	if content, seeks := result.Body.(io.ReadSeeker); result.Cached && seeks {
		if isRangeOrConditional(c.Request) {
			return ServeContent(c, content)
		}
		setRangeAndCacheHeaders(header)
	}
	keepPrivate(header)
	if result.Status == http.StatusNotModified {
		c.Status(result.Status)
		return nil
	}
	Isolate(header)
	if result.Length >= 0 && result.Status != http.StatusNoContent {
		header["Content-Length"] = []string{strconv.FormatInt(result.Length, 10)}
	}
	c.Status(result.Status)
	if c.Request.Method == http.MethodHead || result.Length == 0 {
		return nil
	}

	var buffer []byte
	if large := result.Length < 0 || result.Length > smallBufferSize; large && repository.ReserveMemory(c.Request.Context(), streamBufferSize) != nil {
		buffer = make([]byte, smallBufferSize) // slower, but the answer is under way and should not fail now
	} else {
		shared := s.buffer()
		defer s.buffers.Put(shared)
		buffer = shared[:]
	}
	relay, _ := result.Body.(relayer)
	began := time.Now()
	for sent := int64(0); ; {
		// A splice cannot resume after a timeout, so only fast clients get one. The first
		// 16 MiB do not show a client's speed, because socket buffers absorb them.
		if relay != nil && sent > 16<<20 && float64(sent) > 10e6*time.Since(began).Seconds() {
			n, err := relay.Relay(sendfileWriter{c})
			if err != nil {
				return ClientGone(err)
			} else if sent += n; n > 0 {
				continue
			}
		}
		n, err := result.Body.Read(buffer)
		if n > 0 {
			if _, err := c.Writer.Write(buffer[:n]); err != nil {
				return ClientGone(err)
			}
		}
		if sent += int64(n); err == io.EOF {
			return nil
		} else if err != nil {
			return err
		} else if sent != result.Length {
			c.Writer.Flush()
		}
	}
}

// ClientGone wraps a failed write to the client, so that it is not logged as a server error.
func ClientGone(cause error) error {
	return &methods.Error{Status: 499, Detail: "the client went away", Cause: cause}
}

// Isolate keeps scripts in stored or fetched content from running in the server's origin.
// Set the Content-Type first. A missing one becomes application/octet-stream, so that net/http does not guess.
func Isolate(header http.Header) {
	contentType := header["Content-Type"]
	if len(contentType) != 1 || contentType[0] == "" {
		contentType = []string{"application/octet-stream"}
		header["Content-Type"] = contentType
	}
	// Browsers refuse to show a PDF in a sandbox, and give its scripts no origin anyway.
	if !strings.EqualFold(contentType[0], "application/pdf") {
		header["Content-Security-Policy"] = []string{"sandbox"}
	}
}
