package ecmtest

import "fmt"

// PDF makes a document with one line of text on each page. It has no table of offsets, which readers rebuild.
func PDF(pages ...string) string {
	var kids, objects string
	for i, text := range pages {
		content := "BT /F 24 Tf 40 340 Td (" + text + ") Tj ET"
		kids += fmt.Sprintf("%d 0 R ", 3+2*i)
		objects += fmt.Sprintf("%d 0 obj<</Type/Page/Parent 2 0 R/Contents %d 0 R>>endobj\n%[2]d 0 obj<</Length %d>>stream\n%s\nendstream endobj\n", 3+2*i, 4+2*i, len(content), content)
	}
	return fmt.Sprintf("%%PDF-1.4\n1 0 obj<</Type/Catalog/Pages 2 0 R>>endobj\n2 0 obj<</Type/Pages/Count %d/Kids[%s]/MediaBox[0 0 300 420]"+
		"/Resources<</Font<</F<</Type/Font/Subtype/Type1/BaseFont/Helvetica>>>>>>>>endobj\n%strailer<</Root 1 0 R>>\n%%%%EOF\n", len(pages), kids, objects)
}
