package ecm

import (
	"strings"
	"unicode"

	"github.com/dsmethods/ecm/substitution"
)

// FormField is a part of a [MultipartBody].
type FormField struct {
	Name string
	// Body is text, a datastream, the caller's body or the answer before. Its ContentType is empty unless the author gave one.
	Body     Body
	FileName *substitution.Template // nil for the default, which for text is none
}

func readFormFields(body *node, s *scope) (fields []FormField) {
	for _, n := range body.children("part") {
		name := n.required("name")
		if name.present && (name.trimmed() == "" || strings.ContainsFunc(name.trimmed(), unicode.IsControl)) {
			name.errorf("%.40q cannot name a part: write the name of the service's form field", name.trimmed())
		}
		f := FormField{Name: name.trimmed()}
		b, text, from, escaping := &f.Body, n.text(), n.attr("from"), n.attr("escape")
		usual := TextBody
		if from.present {
			usual = DatastreamBody
		}
		b.Kind = s.readKind(n.attr("kind"), usual, DatastreamBody, TextBody, UserBody, PreviousBody)
		b.From, b.Part, b.ContentType = readFrom(from, b.Kind == DatastreamBody), readPart(n.attr("select"), b.Kind, s), n.attr("type").mimeType()
		if e := keyword(escaping, escapeOfMIME(b.ContentType), escapeXML, escapeJSON, escapeForm, escapeNone); b.Kind == TextBody {
			b.Text = s.compile(text, escapes[e].place)
		} else if text.trimmed() != "" || escaping.present {
			n.warnf(`only a text part has text and escape: write kind="text", or remove them`)
		}
		if fileName := n.attr("filename"); fileName.present {
			f.FileName = s.compile(fileName, substitution.DownloadName)
		}
		n.reportUnknown(Error)
		fields = append(fields, f)
	}
	if len(fields) == 0 {
		body.errorf(`a multipart body needs parts: add one such as <part name="file" kind="datastream"/>`)
	}
	return fields
}
