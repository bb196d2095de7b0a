package console

import (
	"bytes"
	"crypto/sha256"
	"embed"
	"fmt"
	"html/template"
	"io/fs"
	"mime"
	"net/http"
	"net/url"
	"path"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/dustin/go-humanize"
	"github.com/gin-gonic/gin"

	"github.com/dsmethods/ecm/cmd/ecm/internal/handlers"
	"github.com/dsmethods/ecm/methods"
	"github.com/dsmethods/ecm/policy"
	"github.com/dsmethods/ecm/repository"
)

//go:embed pages assets
var files embed.FS

// pagePolicy allows data: for results that are images. As an image, SVG runs no script.
const pagePolicy = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self' data:; connect-src 'self'; " +
	"form-action 'self'; base-uri 'none'; frame-ancestors 'none'"

func (s *site) parsePages() (map[string]*template.Template, error) {
	shared, err := template.New("").Funcs(template.FuncMap{
		"at":         func(path string) string { return s.base + path },
		"object":     s.objectPath,
		"model":      s.modelPath,
		"datastream": s.datastreamPath,
		"version":    s.versionPath,
		"tree":       s.treePath,
		"segment":    url.PathEscape,
		"size":       func(n int64) string { return humanize.IBytes(uint64(max(n, 0))) },
		"count":      humanize.Comma,
		"stamp":      repository.FormatTime,
		"when":       func(t time.Time) string { return t.UTC().Format("2 Jan 2006, 15:04 UTC") },
		"sentence":   sentence,
		"took":       took,
	}).ParseFS(files, "pages/frame.html", "pages/parts.html")
	if err != nil {
		return nil, err
	}
	names, err := fs.Glob(files, "pages/*.html")
	pages := map[string]*template.Template{}
	for _, name := range names {
		page, err := shared.Clone()
		if err == nil {
			pages[strings.TrimSuffix(path.Base(name), ".html")], err = page.ParseFS(files, name)
		}
		if err != nil {
			return nil, err
		}
	}
	return pages, err
}

func took(d time.Duration) string {
	switch {
	case d < 10*time.Millisecond:
		return fmt.Sprintf("%.1f ms", d.Seconds()*1000)
	case d < time.Second:
		return fmt.Sprintf("%d ms", d.Milliseconds())
	case d < time.Minute:
		return fmt.Sprintf("%.1f s", d.Seconds())
	}
	return d.Round(time.Second).String()
}

// frame is what every page has around its own part.
type frame[T any] struct {
	Title, Section string
	User, Token    string
	SignIn         string // where to, and come back
	Admin, Batches bool
	Users          bool // they are managed here
	Page           T
}

// render answers with a page, under the status that is set already.
func render[T any](s *site, c *gin.Context, name, title string, page T) error {
	pages, err := s.pages()
	if err != nil {
		return err
	}
	ctx := c.Request.Context()
	section, _, _ := strings.Cut(strings.TrimPrefix(c.FullPath(), Path+"/"), "/")
	var out bytes.Buffer
	err = pages[name].ExecuteTemplate(&out, "frame", frame[T]{
		Title: title, Section: section, User: policy.CallerFrom(ctx).Name, Token: tokenOf(c), SignIn: s.signInPath(c),
		Admin: s.administers(ctx), Batches: s.mayBatch(ctx), Users: !s.InFedora, Page: page,
	})
	if err != nil {
		return err
	}
	c.Header("Content-Security-Policy", pagePolicy)
	c.Header("Cache-Control", "no-store")
	c.Header("Content-Type", "text/html; charset=utf-8")
	if _, err := c.Writer.Write(out.Bytes()); err != nil {
		return handlers.ClientGone(err)
	}
	return nil
}

func (s *site) signInPath(c *gin.Context) string {
	here := strings.TrimPrefix(c.Request.URL.RequestURI(), Path)
	if here == "/" || strings.HasPrefix(here, "/signin") || c.Request.Method == http.MethodPost {
		return s.base + "/signin"
	}
	return s.base + "/signin?next=" + url.QueryEscape(here)
}

func problemOf(c *gin.Context, err error) handlers.Problem {
	problem := handlers.Failure(c, err)
	c.Writer.Header().Del("WWW-Authenticate") // a browser would cover the page with a form of its own
	c.Status(problem.Status)
	problem.Detail = sentence(problem.Detail)
	return problem
}

// fault gives the answer err's status, and returns the words for a page that keeps what the user typed.
func fault(c *gin.Context, err error) string { return problemOf(c, err).Detail }

// wordsOf tells of a failure that spoils only a part of a page.
func wordsOf(err error) string { return sentence(methods.Classify(err).Detail) }

// sentence gives a capital only to words that cannot be a name, whose letter case matters.
func sentence(detail string) string {
	switch first, _, _ := strings.Cut(detail, " "); first {
	case "the", "a", "an", "this", "there", "no", "nothing", "sign", "name", "choose", "write", "tick", "too", "only", "it":
		detail = strings.ToUpper(detail[:1]) + detail[1:]
	}
	if last, _ := utf8.DecodeLastRuneInString(detail); unicode.IsLetter(last) || unicode.IsDigit(last) || last == ')' {
		detail += "."
	}
	return detail
}

func (s *site) fail(c *gin.Context, err error) {
	if c.Writer.Written() {
		handlers.BreakOff(c, err)
	}
	problem := problemOf(c, err)
	if problem.Status == http.StatusUnauthorized && c.Request.Method != http.MethodPost && !policy.CallerFrom(c.Request.Context()).SignedIn() {
		_ = seeOther(c, s.signInPath(c)) // cannot fail
	} else if err := render(s, c, "error", problem.Title, problem); err != nil {
		handlers.Fail(c, err)
	}
}

func serveAsset(c *gin.Context) error {
	name := c.Param("name")
	data, err := files.ReadFile("assets/" + name)
	if err != nil {
		return handlers.Errorf(http.StatusNotFound, "the console has no such file")
	}
	c.Header("Content-Type", mime.TypeByExtension(path.Ext(name)))
	c.Header("ETag", fmt.Sprintf(`"%.8x"`, sha256.Sum256(data)))
	c.Header("Cache-Control", "no-cache")
	return handlers.ServeContent(c, bytes.NewReader(data))
}
