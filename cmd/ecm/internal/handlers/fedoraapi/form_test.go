package fedoraapi_test

import (
	"testing"

	"github.com/dsmethods/ecm/cmd/ecm/internal/ecmtest"
)

func TestFedoraAPITakesMultipartForms(t *testing.T) {
	ada := ecmtest.NewData(t).Declare().Start().As(ecmtest.Curator)
	const path, form, end = "/fedora/objects/test:1/datastreams/OBJ", "multipart/form-data; boundary=b", "--b--\r\n"
	part := func(disposition, content string) string {
		return "--b\r\nContent-Disposition: form-data; " + disposition + "\r\n\r\n" + content + "\r\n"
	}
	file := func(content string) string { return part(`name="file"`, content) }
	encoded := func(encoding, content string) string {
		return part("name=\"file\"\r\nContent-Transfer-Encoding: "+encoding, content) + end
	}
	for _, c := range []struct {
		name, contentType, body string
		status                  int
		stored                  string
	}{
		{"a zero byte, and lines like the boundary", form, file("\x00\r\n--bb\r\n") + end, 200, "\x00\r\n--bb\r\n"},
		{"a field first", form, part(`name="note"`, "x") + part(`name="any"; filename="a.txt"`, "second") + end, 200, "second"},
		{"a field last", form, file("first") + part(`name="note"`, "x") + end, 200, "first"},
		{"mixed, with a preamble", `multipart/mixed; boundary="b"`, "preamble\r\n" + file("mixed") + end, 200, "mixed"},
		{"an empty file", form, file("") + end, 200, ""},
		{"binary", form, encoded("binary", "a=3D"), 200, "a=3D"},
		{"base64", form, encoded("BASE64", "AGJ5\r\ndGVz"), 200, "\x00bytes"},
		{"quoted-printable", form, encoded("quoted-printable", "a=3Db"), 200, "a=b"},
		{"broken base64", form, encoded("base64", "AGJ5!"), 400, "kept"},
		{"an unknown encoding", form, encoded("x-uuencode", "x"), 400, "kept"},
		{"two files", form, file("one") + part(`name="b"; filename="b"`, "two") + end, 400, "kept"},
		{"no part", form, end, 200, "kept"},
		{"no file", form, part(`name="note"`, "x") + end, 400, "kept"},
		{"cut off in the file", form, file("half"), 400, "kept"},
		{"cut off in a header", form, "--b\r\nContent-Disposition: form-da", 400, "kept"},
		{"another boundary", "multipart/form-data; boundary=c", file("x") + end, 400, "kept"},
		{"no boundary", "multipart/form-data", file("x") + end, 400, "kept"},
	} {
		t.Run(c.name, func(t *testing.T) {
			ada := ada.For(t)
			ada.Do("PUT", path, "kept").Want(200)
			ada.Do("PUT", path, c.body, "Content-Type", c.contentType).Want(c.status)
			if got := ada.Get(path + "/content").Want(200).Body; got != c.stored {
				t.Errorf("the content is %q", got)
			}
		})
	}
}

func TestAFileWithoutAControlGroupIsToldWhichItNeeds(t *testing.T) {
	ada := ecmtest.NewData(t).Declare().Start("--max-xml", "4KiB").As(ecmtest.Curator)
	const path, hint = "/fedora/objects/test:1/datastreams/", "needs controlGroup=M"
	send := func(target, content string) *ecmtest.Reply {
		return ada.Post(path+target, "--b\r\nContent-Disposition: form-data; name=\"file\"\r\n\r\n"+content+"\r\n--b--\r\n", "Content-Type", "multipart/form-data; boundary=b")
	}
	send("SCAN", "II*\x00").Want(400, hint)
	send("SCAN", "II*\x00"+string(make([]byte, 5000))).Want(413, hint)
	send("SCAN?controlGroup=X", "II*\x00").Want(400).Lacks(hint)
	send("RELS-INT", "II*\x00").Want(400).Lacks(hint)
	send("SCAN?controlGroup=M", "II*\x00").Want(201)
}
