package console_test

import (
	"bytes"
	"fmt"
	"image"
	"image/color"
	"image/jpeg"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/chromedp/cdproto/input"
	"github.com/chromedp/chromedp"
	"golang.org/x/image/tiff"

	"github.com/dsmethods/ecm/cmd/ecm/internal/ecmtest"
)

// folderOf writes files, given as pairs of a name and its content.
func folderOf(t *testing.T, pairs ...string) string {
	dir := t.TempDir()
	for i := 0; i < len(pairs); i += 2 {
		ecmtest.Must(t, os.WriteFile(filepath.Join(dir, pairs[i]), []byte(pairs[i+1]), 0o600))
	}
	return dir
}

// scans returns one picture as a TIFF and as a JPEG.
func scans(t *testing.T) (string, string) {
	picture := image.NewRGBA(image.Rect(0, 0, 600, 400))
	for i := range 600 * 400 {
		picture.Set(i%600, i/600, color.RGBA{uint8(i % 600 / 3), uint8(90 + i/600/4), 170, 255})
	}
	var asTIFF, asJPEG bytes.Buffer
	ecmtest.Must(t, tiff.Encode(&asTIFF, picture, nil))
	ecmtest.Must(t, jpeg.Encode(&asJPEG, picture, nil))
	return asTIFF.String(), asJPEG.String()
}

// drop drags files from the desktop onto the page.
func (b tab) drop(paths ...string) {
	b.t.Helper()
	for _, step := range []input.DispatchDragEventType{"dragEnter", "dragOver", "drop"} {
		_, err := chromedp.Call(b.ctx, input.DispatchDragEvent, input.DispatchDragEventParams{
			Type: step, X: 300, Y: 300, Data: &input.DragData{Items: []*input.DragDataItem{}, Files: paths, DragOperationsMask: 1},
		})
		ecmtest.Must(b.t, err)
	}
}

// enter reaches a control with the Tab key alone, and presses Enter there, which must lead to another page.
func (b tab) enter(selector string) {
	b.t.Helper()
	for presses := 0; b.eval(fmt.Sprintf("document.activeElement.matches(%q)", selector)) != "true"; presses++ {
		if presses == 100 {
			b.t.Fatalf("the keyboard does not reach %s", selector)
		}
		b.do(chromedp.KeyEvent("\t"))
	}
	b.eval("window.left = true")
	b.do(chromedp.KeyEvent("\r"))
	b.until("another page after "+selector, `!window.left && document.readyState == "complete"`)
}

func (b tab) lacks(selectors string) {
	b.t.Helper()
	if found := b.eval(fmt.Sprintf("[...document.querySelectorAll(%q)].map(e => e.outerHTML)", selectors)); found != "" {
		b.t.Errorf("the page has %s", found)
	}
}

func (b tab) showsPicture(selector string) {
	b.t.Helper()
	b.until("a picture in "+selector, fmt.Sprintf(`(e => { e?.scrollIntoView(); return e?.naturalWidth > 0 })(document.querySelector(%q))`, selector+" img"))
}

// become signs out whoever is signed in, and opens a page as another user.
func (b tab) become(s *ecmtest.Server, user, path string) {
	b.t.Helper()
	if b.eval(`document.querySelector("form.who")`) != "null" {
		b.follow(".who button")
	}
	b.do(chromedp.Navigate(s.URL + "/console" + path))
	b.signIn(user, ecmtest.Password)
}

// refused opens pages that the user may not have.
func (b tab) refused(s *ecmtest.Server, right string, paths ...string) {
	b.t.Helper()
	for _, path := range paths {
		b.do(chromedp.Navigate(s.URL + "/console" + path))
		b.sees("[role=alert]", "lacks the right "+right)
	}
}

func TestACuratorBringsInFilesAndCorrectsThem(t *testing.T) {
	t.Parallel()
	b, s := newTab(t), ecmtest.NewData(t).Start()
	ada := s.As(ecmtest.Curator)
	master, photo := scans(t)
	folder := folderOf(t, "page2.tif", master, "page10 <i>.png", photo, "Thumbs.db", "x", "zero.txt", "")
	more := folderOf(t, "letter.pdf", ecmtest.PDF("Dear Ada", "Yours"), "cut.jpg", photo[:900], "notes.txt", "Found in a box.", "photo.jpg", photo)

	// With the race detector, compiling PDFium takes longer than a page is waited for.
	ada.Post("/services/text", ecmtest.PDF("ready")).Want(200, "ready")

	b.become(s, ecmtest.Curator, "/")
	b.enter("#upload")
	b.drop(folder)
	b.sees("#tally", "3 done, 1 failed")
	if got := strings.Join(strings.Fields(b.eval(`document.querySelector("#uploads").innerText`)), " "); got !=
		"page2.tif my:1 page10 <i>.png my:2 Thumbs.db Passed over: a hidden or system file zero.txt The file is empty." {
		t.Errorf("the files are listed as %q", got)
	}
	b.inspect("upload")
	ada.Get("/fedora/objects/my:2/datastreams/OBJ/content?download=true").Want(200, photo).WantHeader("Content-Type", "image/jpeg")
	b.enter(`#uploads a[href$="my:1"]`)
	b.showsPicture("#ds-OBJ")
	b.showsPicture("#ds-TN")
	b.until("all derivatives", `!document.querySelector(".outdated")`)
	b.lacks("#ds-FULL_TEXT, #attach")
	b.inspect("ingested")

	// Someone else changes two fields while the form is open, and one of them is the same.
	b.enter("#describe")
	b.fill("[name=label]", "The harbour")
	b.fill("[name=title]", "Harbour & <boats>")
	b.fill("[name=subject]", "Boats")
	b.fill("label:nth-of-type(2) > [name=subject]", "Ports")
	ada.Do("PUT", "/fedora/objects/my:1/datastreams/DC", `<dc xmlns="http://www.openarchives.org/OAI/2.0/oai_dc/" xmlns:dc="http://purl.org/dc/elements/1.1/">
		<dc:title>Quay</dc:title><dc:creator xml:lang="en">Quill</dc:creator><dc:identifier>my:1</dc:identifier></dc>`).Want(200)
	b.enter("#save")
	b.sees("[role=alert]", "someone else has changed title too")
	b.sees(".warn", "Quay")
	b.inspect("describe")
	ada.Get("/ecm/my:1").Want(200).Lacks("The harbour")
	b.enter("#save")
	b.sees("h1", "The harbour")
	ada.Get("/ecm/my:1/datastreams/DC/content").Want(200, "Harbour &amp; &lt;boats&gt;", `xml:lang="en">Quill`, ">Boats<", ">Ports<").Lacks("Quay")

	b.enter("#add")
	b.fill("#id", "OBJ")
	b.do(chromedp.SetUploadFiles(chromedp.CSS("#file"), []string{filepath.Join(more, "notes.txt")}), chromedp.Click(chromedp.CSS("#send")))
	b.sees("#uploads", "has a datastream OBJ already")
	b.inspect("add")
	b.fill("#id", "NOTES")
	b.enter("#send")
	b.sees("#ds-NOTES pre", "Found in a box.")

	replace := func(name string) {
		b.enter(`#ds-OBJ a[href$="/replace"]`)
		b.drop(filepath.Join(more, name))
		b.until("the dropped file", `document.querySelector("#file").files.length == 1`)
		b.inspect("replace")
		b.enter("#send")
	}
	replace("letter.pdf")
	b.sees("#ds-FULL_TEXT pre", "Dear Ada")
	b.until("all derivatives", `!document.querySelector(".outdated")`)
	b.showsPicture("#ds-OBJ")
	b.enter("#ds-OBJ .larger")
	b.enter("[rel=next]")
	b.showsPicture(".view")
	b.inspect("view")
	b.enter("[rel=next]")
	b.sees("[role=alert]", "There is no page 3")
	b.follow(`.trail a[href$="my:1"]`)

	replace("cut.jpg")
	for _, id := range []string{"TN", "PREVIEW"} {
		b.sees("#ds-"+id+" .outdated.bad", "its data ends too soon")
	}
	b.sees("#ds-FULL_TEXT .outdated.warn", "OBJ has changed since it was made")
	b.until("no more work", `!document.querySelector("[data-live]")`)
	b.lacks("#remake-FULL_TEXT")
	b.inspect("outdated")

	b.enter(`#ds-OBJ a[href$="/history"]`)
	b.follow(".versions li:last-child a")
	b.enter("#restore")
	b.showsPicture(".larger")
	b.enter("#restore")
	ada.Get("/ecm/my:1/datastreams/OBJ/content").Want(200, master).WantHeader("Content-Disposition", `inline; filename="page2.tif"`)
	ada.Get("/console/objects/my:1/datastreams/OBJ/content?download=1").WantHeader("Content-Disposition", `attachment; filename="page2.tif"`)

	b.become(s, ecmtest.Reader, "/")
	b.lacks("#upload")
	b.follow(`.objects a[href$="my:1"]`)
	b.showsPicture("#ds-OBJ")
	b.lacks(`#describe, #add, #attach, a[href$="/replace"]`)
	b.refused(s, "ingest", "/upload")
	b.refused(s, "modify", "/objects/my:1/describe", "/objects/my:1/add", "/objects/my:1/datastreams/OBJ/replace", "/objects/my:1/datastreams/OBJ/restore?version=OBJ.0")
}
