package console_test

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/chromedp"

	"github.com/dsmethods/ecm/cmd/ecm/internal/ecmtest"
	"github.com/dsmethods/ecm/cmd/ecm/internal/ecmtest/browser"
)

// tab drives a browser as a user would.
type tab struct {
	t   *testing.T
	ctx context.Context
}

func newTab(t *testing.T) tab {
	b := tab{t, browser.Start(t)}
	b.do(chromedp.EmulateViewport(1280, 800))
	return b
}

func (b tab) do(steps ...chromedp.Action[chromedp.Void]) {
	b.t.Helper()
	ecmtest.Must(b.t, chromedp.Do(b.ctx, steps...))
}

func (b tab) eval(script string) string {
	b.t.Helper()
	value, err := chromedp.Run(b.ctx, chromedp.Evaluate[string]("String("+script+")"))
	ecmtest.Must(b.t, err)
	return value
}

// follow clicks something that leads to another page.
func (b tab) follow(selector string) {
	b.t.Helper()
	b.sees(selector, "")
	b.eval("window.left = true")
	b.do(chromedp.Click(chromedp.CSS(selector)))
	b.until("another page after "+selector, `!window.left && document.readyState == "complete"`)
}

// fill types over what a field holds.
func (b tab) fill(selector, text string) {
	b.t.Helper()
	b.eval(fmt.Sprintf(`document.querySelector(%q).value = ""`, selector))
	b.do(chromedp.SendKeys(chromedp.CSS(selector), text))
}

func (b tab) sees(selector, text string) {
	b.t.Helper()
	b.until(fmt.Sprintf("%q in %s", text, selector), fmt.Sprintf(`document.querySelector(%q)?.textContent.includes(%q) === true`, selector, text))
}

func (b tab) until(what, condition string) {
	b.t.Helper()
	for deadline := time.Now().Add(30 * time.Second); time.Now().Before(deadline); time.Sleep(20 * time.Millisecond) {
		// It fails while one page gives way to the next.
		if holds, err := chromedp.Run(b.ctx, chromedp.Evaluate[bool](condition)); err == nil && holds {
			return
		}
	}
	b.t.Fatalf("waited in vain for %s on:\n%s", what, b.eval("document.body.innerText"))
}

func (b tab) signIn(user, password string) {
	b.t.Helper()
	b.fill("#name", user)
	b.fill("#password", password)
	b.follow("#signin")
}

// inspect checks what holds for every page. It also saves pictures of it, if ECM_TEST_SCREENSHOTS names a folder.
func (b tab) inspect(name string) {
	b.t.Helper()
	if unnamed := b.eval(`[...document.querySelectorAll("input:not([type=hidden]), select, textarea")].filter(e => !e.labels.length).map(e => e.name)`); unnamed != "" {
		b.t.Errorf("%s has fields without labels: %s", name, unnamed)
	}
	for _, width := range []int64{375, 1280} {
		b.do(chromedp.EmulateViewport(width, 800))
		if b.eval("document.documentElement.scrollWidth > innerWidth") != "false" {
			b.t.Errorf("%s is wider than a screen of %d pixels", name, width)
		}
		folder := os.Getenv("ECM_TEST_SCREENSHOTS")
		if folder == "" {
			continue
		}
		for scheme := range strings.FieldsSeq("dark light") {
			_, err := chromedp.Call(b.ctx, emulation.SetEmulatedMedia, emulation.SetEmulatedMediaParams{
				Features: []*emulation.MediaFeature{{Name: "prefers-color-scheme", Value: scheme}},
			})
			ecmtest.Must(b.t, err)
			picture, err := chromedp.Run(b.ctx, chromedp.FullScreenshot(100))
			ecmtest.Must(b.t, err)
			ecmtest.Must(b.t, os.WriteFile(filepath.Join(folder, fmt.Sprintf("%s-%d-%s.png", name, width, scheme)), picture, 0o644))
		}
	}
}
