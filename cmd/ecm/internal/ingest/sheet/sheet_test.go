package sheet

import (
	"fmt"
	"os"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"

	"github.com/dsmethods/ecm/cmd/ecm/internal/curate"
)

const clean = "Box 1\n\nFile name,Title,Date,Identifier,Subject,Subject 2\nbox\\café.tif,\"Québec, \"\"old\"\"\",1921-03-04,007,Boats,Ports\n\nb.pdf,\"Two\nlines\",1923\n"

func TestASheetAsPeopleSaveIt(t *testing.T) {
	in := func(e encoding.Encoding, text string) string {
		text, _ = e.NewEncoder().String(text)
		return text
	}
	with := func(separator, end string) string {
		return strings.NewReplacer(", ", ", ", ",", separator, "\n", end).Replace(clean)
	}
	// openpyxl wrote this one. It has notes on its first sheet, a real date, and a number with a format.
	workbook, err := os.ReadFile("testdata/list.xlsx")
	if err != nil {
		t.Fatal(err)
	}
	want := []Row{
		{Number: 4, File: `box\café.tif`, Description: curate.Description{
			"title": {`Québec, "old"`}, "date": {"1921-03-04"}, "identifier": {"007"}, "subject": {"Boats", "Ports"},
		}},
		{Number: 6, File: "b.pdf", Description: curate.Description{"title": {"Two\nlines"}, "date": {"1923"}}},
	}
	for name, file := range map[string]string{
		"clean": clean, "with a mark": "\ufeff" + clean, "XLSX": string(workbook),
		"windows-1252": in(charmap.Windows1252, with(";", "\r\n")), "macintosh": in(charmap.Macintosh, with(",", "\r")),
		"UTF-16": in(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM), with("\t", "\r\n")),
	} {
		s, err := Read([]byte(file), "")
		if err != nil {
			t.Errorf("%s: %v", name, err)
		} else if diff := cmp.Diff(want, s.Rows); diff != "" || s.Faults != nil {
			t.Errorf("%s: %v\n%s", name, s.Faults, diff)
		} else if guessed := name == "macintosh" || name == "windows-1252"; guessed != strings.Contains(fmt.Sprint(s.Warnings), "read as "+name) {
			t.Errorf("%s: the warnings are %q", name, s.Warnings)
		}
	}
}

func TestWhatIsWrongIsNamed(t *testing.T) {
	for file, want := range map[string]string{
		"name,title\na,b\n":                        "no row names the columns",
		"file,title\n":                             "no rows below it",
		"file,title\na,\"open\nb,c\n":              "row 2 has a cell that starts with a quote",
		"file,title\na,Quill, A.\n":                "beyond the last column",
		"file,title,pid\na,b,my:1\nc,d,my:1\n":     "row 2 has the PID my:1 too",
		"file,title\na,\xc3\xe0\xe2\xe0\xed\xfc\n": "--sheet-encoding",
		"\xD0\xCF\x11\xE0":                         "old Excel file",
	} {
		s, err := Read([]byte(file), "")
		if got := fmt.Sprint(s, err); !strings.Contains(got, want) {
			t.Errorf("%q: %s, want %s", file, got, want)
		}
	}
}

func FuzzRead(f *testing.F) {
	workbook, _ := os.ReadFile("testdata/list.xlsx")
	f.Add(workbook)
	f.Add([]byte(clean))
	f.Fuzz(func(t *testing.T, file []byte) {
		s, err := Read(file, "")
		if err != nil || s.Faults != nil {
			return
		}
		for _, row := range s.Rows {
			if _, err := curate.EditDC(nil, row.Description); err != nil || row.File == "" || row.Description["title"] == nil {
				t.Errorf("a row without a fault cannot be stored: %+v, %v", row, err)
			}
		}
	})
}
