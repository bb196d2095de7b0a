package w10n_test

import (
	"strings"
	"testing"

	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"

	"github.com/dsmethods/ecm/repository/w10n"
)

func utf16(text string) string {
	encoded, _ := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(text)
	return encoded
}

func csv(content string) sample { return typed("text/csv", content) }

func TestTablesAsSpreadsheetsSaveThem(t *testing.T) {
	const clean = "id,place,level\n007,Café,1.50\n010,\"A, \"\"B\"\"\",-2\n3,€,\n"
	const german = "id;place;level\r\n007;Café;1,50\r\n010;\"A, \"\"B\"\"\";-2\r\n3;€;\r\n"
	western, _ := charmap.Windows1252.NewEncoder().String(german)
	for name, content := range map[string]string{
		"clean": clean, "semicolons": german, "BOM": "\uFEFF" + clean, "UTF-16": utf16(strings.ReplaceAll(german, ";", "\t")), "Windows-1252": western,
		"CR": strings.ReplaceAll(clean, "\n", "\r"), "blank rows": "\n" + strings.ReplaceAll(clean, "\n", "\n,,\n\n"), "no end": strings.TrimSpace(clean),
		"title": "Levels\n" + clean, "padded title": "Levels;;\r\n;;\r\n" + german, "wide title": "Levels, June\n\n" + clean,
		"hint": "sep=;\n" + german, "trailing delimiter": strings.ReplaceAll(clean, "\n", ",\n"), "spaces": strings.ReplaceAll(german, ";", " ; "),
	} {
		for _, mimeType := range []string{"text/csv", "application/octet-stream"} {
			t.Run(name, func(t *testing.T) {
				table := typed(mimeType, content)
				table.want(t, "/id[]", `["007","010","3"]`, "/place[]", `["Café","A, \"B\"","€"]`, "/level[]", "[1.50,-2,null]",
					"/level[::2]", "[1.50,null]", "/level/", `~"type":"Number","shape":[3]`, "/level[4]", "!shape is [3]")
				after := table.wantPut(t, "/level[1:]", "[0.25,7]", "~").wantPut(t, "/place[0]", `"é;\"\n"`, "~")
				after.want(t, "/level[]", "[1.50,0.25,7]", "/place[]", `["é;\"\n","A, \"B\"","€"]`)
				table.wantPut(t, "/level[1]", "9", "~").wantPut(t, "/level[1]", "-2", content)
			})
		}
	}
}

func TestTableAmbiguities(t *testing.T) {
	csv("a,b\nx,\"1,234\"\n").want(t, "/b[]", "!1,234 on line 2", "/b[]?decimal=point", "[1234]", "/b[]?Decimal=Comma", "[1.234]", "/a[]", `["x"]`)
	csv("a;b\n1.234;x\n").want(t, "/a[]", "!ambiguous")
	csv("a;b\n1.234;1.234,5\n").want(t, "/a[]", "[1234]", "/b[]", "[1234.5]")
	csv("1,2\n3,4\n").want(t, "/", "!header=none", "/column2[]?header=none", "[2,4]", "/2[]?header=1", "[4]", "/?header=9", "!names none")
	csv("a,b\nx,1,2\ny,3,4\n").want(t, "/", "!header of F is ambiguous")
	csv("a,b;c\nd,e;f\n").want(t, "/", "!delimiter of F is ambiguous", "/c[]?delimiter=semicolon", `["f"]`)
	csv("a,b\né,1\n\xe9,2\n").want(t, "/", "!encoding of F is ambiguous")
	csv("a,b\n\x8d,1\n").want(t, "/", "!charset=", "/a[]?charset=windows-1250", `["Ť"]`)
	csv("a,b\n\xc3\xee\xf2\xf3,1\n").want(t, "/", "!charset=", "/a[]?charset=windows-1251", `["Готу"]`)
	csv("a,b\nh\xe4\xe4\xe4,1\n").want(t, "/a[]", `["häää"]`, "/A[]", "!letter case")
	csv("a;b\n1\u00A0234,5;x\n−2;y\nn/a;z\n").want(t, "/a[]", "[1234.5,-2,null]")
	csv("a,b\n1,2\n3,4\n5,6,7\n").want(t, "/", "!line 4")
	csv("a,b\n1,2\n3,\"4\n").want(t, "/", "!never closed")
}

func TestTableCells(t *testing.T) {
	csv("a,a,,a~2\n1,2,3,4\n").want(t, "/a[]", "[1]", "/a~2[]", "[2]", "/column3[]", "[3]", "/a~2~1[]", "[4]")
	csv("id,phone,n\n1234567890123456,+49,123456789012345\n1,2,NA\n").want(t,
		"/id[]", `["1234567890123456","1"]`, "/phone[]", `["+49","2"]`, "/n[]", "[123456789012345,null]")
	csv("=a,n\n=1+1,-1\n,2\n").want(t, "/=a[]", `["=1+1",""]`, "/=a[]?output=raw", "'=a\n'=1+1\n\"\"\n", "/n[]?output=raw", "n\n-1\n2\n")
	csv("a,b\n\"Ulysses\" by Joyce,5\" disk\n").want(t, "/a[]", `["\"Ulysses\" by Joyce"]`, "/b[]", `["5\" disk"]`)
	csv("name\nx\n\"y, z\"\n").want(t, "/name[]", `["x","y, z"]`)
	csv("a,b,c\n1,2,3\n4\n").wantPut(t, "/c[1]", "6", "a,b,c\n1,2,3\n4,,6\n")
	csv("a\nx\ny\n").wantPut(t, "/a[0]", "null", "!would be blank")
	csv("a,b\n\xe9,1\n").wantPut(t, "/a[0]", `"Ω"`, "!windows-1252")
	csv(utf16("a,b\nx,1\n")+"\x00\xd8").wantPut(t, "/b[0]", "2", "!would alter")
	typed("text/plain", "Dear Ada, hello\nBye, Max\n").want(t, "[0:4]", "Dear")
	typed("text/plain", "Just, some\nprose\nhere\n").want(t, "/", `~"type":"Byte"`)
}

func TestCacheSparesAPass(t *testing.T) {
	table := csv("a,b\n" + strings.Repeat("1,2\n", 1<<18))
	table.Cache = w10n.NewCache()
	read := func() int {
		source := &counted{Reader: strings.NewReader(table.content)}
		got, err := table.getFrom(source, "/b[0]")
		check(t, "b", got, err, "[2]")
		return source.bytes
	}
	if first, second := read(), read(); first < len(table.content) || second > len(table.content)/2 {
		t.Errorf("read %d bytes, then %d", first, second)
	}
}

func TestAColumnOfListsIsOneColumn(t *testing.T) {
	csv("subject\nBoats|Ports\nMaps|Sea\n").want(t, "/subject[]", `["Boats|Ports","Maps|Sea"]`)
	csv("subject\r\nBoats; Ports\r\nMaps; Sea; Tides\r\nRivers\r\n").want(t, "/subject[1:]", `["Maps; Sea; Tides","Rivers"]`)
	csv("Boats\nname|year\nGull|1921\n").want(t, "/year[]", "[1921]")
	csv("Boats\nname|port\nGull|Hull\n").want(t, "/port[]?delimiter=bar", `["Hull"]`)
}

func TestAGuessedEncodingIsNamed(t *testing.T) {
	for name, table := range map[string]*charmap.Charmap{"macintosh": charmap.Macintosh, "windows-1252": charmap.Windows1252} {
		content, _ := table.NewEncoder().String("id,place\r" + strings.Repeat("1,Hull\r", 20_000) + "2,Orléans\r3,L’Île\r")
		warning := "~a guess, " + name + ": if that is wrong, name another, as in charset="
		csv(content).want(t, "/place[20000:]", `["Orléans","L’Île"]`, "/", warning, "/place/", warning)
		if got, err := csv(content).get("/?charset=" + name); err != nil || strings.Contains(got, "guess") {
			t.Errorf("with charset=%s: %s, %v", name, got, err)
		}
	}
}
