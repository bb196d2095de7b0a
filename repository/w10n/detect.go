package w10n

import (
	"bytes"
	"errors"
	"io"
	"slices"
	"strings"

	"github.com/dsmethods/ecm/repository/xmldoc"
)

const hdf5Signature = "\x89HDF\r\n\x1a\n"

// TypeOf is the type that a MIME type suggests, where the content cannot be looked at.
func TypeOf(mimeType string) Type {
	switch bare := bareType(mimeType); {
	case strings.HasSuffix(bare, "netcdf"):
		return NetCDF
	case strings.HasSuffix(bare, "csv"), strings.HasSuffix(bare, "/tsv"), strings.HasSuffix(bare, "-separated-values"):
		return Table
	case strings.HasSuffix(bare, "/json"), strings.HasSuffix(bare, "+json"):
		return JSON
	case strings.HasSuffix(bare, "/xml"), strings.HasSuffix(bare, "+xml"):
		return XML
	case strings.HasSuffix(bare, "/zip"), strings.HasSuffix(bare, "+zip"), bare == "application/x-zip-compressed":
		return ZIP
	}
	return Bytes
}

func bareType(mimeType string) string {
	bare, _, _ := strings.Cut(mimeType, ";")
	return strings.ToLower(strings.TrimSpace(bare))
}

// errHeadEnds stands where the first bytes end and the file goes on.
var errHeadEnds = errors.New("the head ends")

func (f *file) headReader() io.Reader {
	if int64(len(f.head)) == f.size {
		return bytes.NewReader(f.head)
	}
	return io.MultiReader(bytes.NewReader(f.head), failing{errHeadEnds})
}

func (t *Tree) detect() {
	starts := func(signatures ...string) bool {
		return slices.ContainsFunc(signatures, func(s string) bool { return bytes.HasPrefix(t.head, []byte(s)) })
	}
	sound := func(err error) bool { return err == nil || errors.Is(err, errHeadEnds) }
	c, _ := markedCoding(t.head)
	text, _ := io.ReadAll(c.decode(bytes.NewReader(t.head))) // from memory
	begins := func(with string) bool {
		return bytes.IndexAny(bytes.TrimLeft(text, " \t\r\n"), with) == 0
	}
	declared, bare := TypeOf(t.MIMEType), bareType(t.MIMEType)
	// Windows calls a CSV file an Excel file.
	vague := slices.Contains([]string{"", "application/octet-stream", "binary/octet-stream", "text/plain", "application/vnd.ms-excel"}, bare)
	isJSON := begins("{[")
	if isJSON {
		if err := t.jsonScanner(c.decode(t.headReader())).document(); !sound(err) {
			isJSON, t.nearMiss = false, err.Error()
		}
	}
	switch {
	case t.size == 0:
		t.Type = Bytes
	case starts("CDF\x01", "CDF\x02", "CDF\x05", hdf5Signature):
		t.Type = NetCDF
	case starts("PK\x03\x04", "PK\x05\x06"):
		t.Type = ZIP
	case isJSON:
		t.Type = JSON
	case begins("<") && bare != "text/html" && (bytes.HasPrefix(text, []byte("<?xml ")) || sound(xmldoc.Check(t.headReader(), t.xmlOptions()))):
		t.Type = XML
	case vague && !begins("{") && t.looksLikeTable(text):
		t.Type, t.guessed = Table, true
	default:
		t.Type = declared
	}
	t.IsLeaf = t.Type == Bytes || t.Type == JSON && !begins("{")
}
