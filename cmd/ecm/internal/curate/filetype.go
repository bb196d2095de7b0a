package curate

import (
	"bytes"
	"io"
	"path"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/gabriel-vasile/mimetype"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/unicode/norm"
)

// headSize is as much as the mimetype package looks at.
const headSize = 3072

// Detect tells a file's MIME type from its first bytes. The reader that it returns has all of the content.
func Detect(name string, content io.Reader) (mimeType string, whole io.Reader, err error) {
	head := bytes.NewBuffer(make([]byte, 0, headSize+bytes.MinRead))
	if _, err := head.ReadFrom(io.LimitReader(content, headSize)); err != nil {
		return "", nil, err
	}
	return typeOf(name, head.Bytes()), io.MultiReader(head, content), nil
}

// byExtension settles what the first bytes leave open: which kind of ZIP or of text a file is.
var byExtension = map[[2]string]string{
	{"application/zip", ".docx"}:          "application/vnd.openxmlformats-officedocument.wordprocessingml.document",
	{"application/zip", ".xlsx"}:          "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
	{"application/zip", ".pptx"}:          "application/vnd.openxmlformats-officedocument.presentationml.presentation",
	{"text/plain", ".csv"}:                "text/csv",
	{"text/plain", ".tsv"}:                "text/tab-separated-values",
	{"text/plain", ".md"}:                 "text/markdown",
	{"text/plain", ".xml"}:                "text/xml",
	{"text/csv", ".txt"}:                  "text/plain",
	{"text/tab-separated-values", ".txt"}: "text/plain",
	{"application/x-ole-storage", ".doc"}: "application/msword",
	{"application/x-ole-storage", ".xls"}: "application/vnd.ms-excel",
	{"application/x-ole-storage", ".ppt"}: "application/vnd.ms-powerpoint",
}

func typeOf(name string, head []byte) string {
	switch {
	case len(head) == 0:
		return "application/octet-stream"
	case bytes.HasPrefix(head, []byte("II+\x00\x08\x00")), bytes.HasPrefix(head, []byte("MM\x00+\x00\x08")):
		return "image/tiff" // BigTIFF, which the mimetype package does not know
	}
	bare, charset, _ := strings.Cut(mimetype.Detect(head).String(), "; charset=")
	if refined, found := byExtension[[2]string{bare, strings.ToLower(path.Ext(name))}]; found {
		bare = refined
	}
	// A character set is named only on evidence. XML and HTML declare their own.
	beyondASCII := slices.ContainsFunc(head, func(b byte) bool { return b >= utf8.RuneSelf })
	if strings.HasPrefix(charset, "utf-") && beyondASCII && bare != "text/xml" && bare != "text/html" {
		return bare + "; charset=" + charset
	}
	return bare
}

// CleanName returns a file's name as text that a label can hold, in Unicode's composed form.
// A name that is not UTF-8 most likely came from an old Windows.
func CleanName(name string) string {
	if !utf8.ValidString(name) {
		name, _ = charmap.Windows1252.NewDecoder().String(name) // it replaces what it cannot read
	}
	name = strings.Map(func(c rune) rune {
		if unicode.IsControl(c) || c == 0xFFFE || c == 0xFFFF {
			return '_'
		}
		return c
	}, norm.NFC.String(name))
	if runes := []rune(name); len(runes) > maxLabel {
		return string(runes[len(runes)-maxLabel:]) // the end has the extension
	}
	return name
}

// systemNames are the files and folders, in lower case, that operating systems and file servers keep for themselves.
var systemNames = []string{
	"thumbs.db", "thumbs.db:encryptable", "ehthumbs.db", "ehthumbs_vista.db", "desktop.ini", "picasa.ini", "zbthumbnail.info", "icon\r",
	"__macosx", "$recycle.bin", "recycler", "system volume information", "lost+found", "@eadir", "#recycle", "#snapshot",
}

// IsSystemFile reports whether a file or folder is hidden, or is one that a system or an editor leaves behind, such as Thumbs.db or .DS_Store.
func IsSystemFile(name string) bool {
	name = strings.ToLower(name)
	return strings.HasPrefix(name, ".") || strings.HasPrefix(name, "~$") || strings.HasSuffix(name, ":zone.identifier") || slices.Contains(systemNames, name)
}
