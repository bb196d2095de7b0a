package soap

import (
	"encoding/base64"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"maps"
	"net/http"
	"slices"
	"strings"

	"github.com/gin-gonic/gin"

	"github.com/dsmethods/ecm/cmd/ecm/internal/handlers"
	"github.com/dsmethods/ecm/ecm"
	"github.com/dsmethods/ecm/methods"
)

const (
	envelopeStart = xml.Header + `<soap:Envelope xmlns:soap="` + envelopeNamespace + `"><soap:Body>`
	envelopeEnd   = "</soap:Body></soap:Envelope>\n"
	// redirectType is what Fedora calls a stream that holds a URL in place of content.
	redirectType = "application/fedora-redirect"
)

// leaf writes an element that holds text.
func leaf(name, text string) string {
	var escaped strings.Builder
	_ = xml.EscapeText(&escaped, []byte(text)) // a builder takes everything
	return "<" + name + ">" + escaped.String() + "</" + name + ">"
}

func send(c *gin.Context, status int, body string) error {
	c.Header("Content-Type", contentType)
	c.Status(status)
	_, err := io.WriteString(c.Writer, envelopeStart+body+envelopeEnd)
	return err
}

// Fail answers with err as a SOAP fault, or breaks the connection if the answer has begun.
func Fail(c *gin.Context, err error) {
	if c.Writer.Written() {
		handlers.BreakOff(c, err)
	}
	problem := handlers.Failure(c, err)
	status, code := http.StatusInternalServerError, "Client"
	switch {
	case errors.Is(err, errVersion):
		code = "VersionMismatch"
	case errors.Is(err, errUnderstand):
		code = "MustUnderstand"
	case problem.Status >= http.StatusInternalServerError:
		code = "Server"
	case problem.Status == http.StatusUnauthorized:
		status = problem.Status // many clients send credentials only when challenged
	}
	detail := `<problem xmlns="` + typesNamespace + `">` + leaf("status", fmt.Sprint(problem.Status)) + leaf("requestId", problem.RequestID) + "</problem>"
	// If this fails the client is gone, and the log has the failure.
	_ = send(c, status, "<soap:Fault>"+leaf("faultcode", "soap:"+code)+leaf("faultstring", problem.Detail)+"<detail>"+detail+"</detail></soap:Fault>")
}

func sendListing(c *gin.Context, listing ecm.Listing) error {
	var out strings.Builder
	for _, m := range listing.Methods {
		out.WriteString("<method>" + leaf("name", m.Name) + leaf("redirect", fmt.Sprint(m.Redirect)) + leaf("type", string(m.Type)) +
			leaf("httpVerb", string(m.HTTPVerb)) + leaf("docs", m.Docs))
		for _, p := range m.Parameters {
			out.WriteString("<userparameter>" + leaf("name", p.Name) + leaf("required", fmt.Sprint(p.Required)))
			if !p.Required {
				out.WriteString(leaf("value", p.Value))
			}
			for _, optional := range [][2]string{{"type", string(p.Type)}, {"pattern", p.Pattern}, {"values", strings.Join(p.Values, ",")}, {"docs", p.Docs}} {
				if optional[1] != "" {
					out.WriteString(leaf(optional[0], optional[1]))
				}
			}
			out.WriteString("</userparameter>")
		}
		out.WriteString(leaf("href", m.Href) + "</method>")
	}
	return send(c, http.StatusOK, `<`+listOperation+`Response xmlns="`+typesNamespace+`">`+out.String()+`</`+listOperation+`Response>`)
}

// sendResult encodes a result as it arrives, and closes it.
func sendResult(c *gin.Context, result *methods.Result) error {
	defer result.Body.Close()
	mimeType, stream := result.Header.Get("Content-Type"), io.Reader(result.Body)
	if location := result.Header.Get("Location"); location != "" {
		mimeType, stream = redirectType, strings.NewReader(location)
	} else if mimeType == "" {
		mimeType = "application/octet-stream"
	}
	var headers strings.Builder
	for _, name := range slices.Sorted(maps.Keys(result.Header)) {
		for _, value := range result.Header[name] {
			headers.WriteString("<property>" + leaf("name", strings.Replace(name, "Etag", "ETag", 1)) + leaf("value", value) + "</property>")
		}
	}

	c.Header("Content-Type", contentType)
	out := &opening{c.Writer, envelopeStart + `<` + invokeOperation + `Response xmlns="` + typesNamespace + `"><dissemination>` + leaf("MIMEType", mimeType) + "<stream>"}
	// base64 takes whole groups of three bytes, so up to two wait for the next piece.
	piece, encoded := make([]byte, 96<<10), []byte(nil)
	for held := 0; ; {
		n, err := stream.Read(piece[held:])
		if held += n; err == io.EOF { //nolint:errorlint // only the bare EOF is an end
			return out.write(fmt.Appendf(base64.StdEncoding.AppendEncode(encoded[:0], piece[:held]),
				"</stream><header>%s</header></dissemination></%sResponse>%s", &headers, invokeOperation, envelopeEnd))
		} else if err != nil {
			return err
		}
		whole := held - held%3
		encoded = base64.StdEncoding.AppendEncode(encoded[:0], piece[:whole])
		if err := out.write(encoded); err != nil {
			return err
		}
		held = copy(piece, piece[whole:held])
		c.Writer.Flush()
	}
}

// opening holds back the start of an answer until there is more, so that an early failure can still be a fault.
type opening struct {
	to   io.Writer
	text string
}

func (o *opening) write(p []byte) error {
	if o.text != "" {
		p, o.text = append([]byte(o.text), p...), ""
	}
	if _, err := o.to.Write(p); err != nil {
		return handlers.ClientGone(err)
	}
	return nil
}
