//go:build unix

package command

import (
	"context"
	"io"
	"net/url"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/dsmethods/ecm/methods"
	"github.com/dsmethods/ecm/methods/builtin"
)

func commands(t *testing.T, o Options, definitions ...string) *Commands {
	t.Helper()
	c, err := New(definitions, o)
	if err != nil {
		t.Fatal(err)
	}
	return c
}

var usual = Options{Timeout: time.Minute, MaxRunning: 2, MaxCalls: 10, MaxSize: 1 << 20}

// call returns the status, a space, and the answer or the error.
func call(ctx context.Context, c *Commands, query string) string {
	values, _ := url.ParseQuery(query)
	response, err := c.Service("c")(ctx, builtin.Request{ContentType: "application/pdf", Query: values, Body: strings.NewReader("content")})
	if err != nil {
		return strconv.Itoa(methods.Classify(err).Status) + " " + err.Error()
	}
	defer response.Body.Close()
	body, _ := io.ReadAll(response.Body)
	return "200 " + string(body)
}

func TestCalls(t *testing.T) {
	t.Setenv("ECM_SECRET_KEY", "open-sesame")
	t.Setenv("TMPDIR", t.TempDir())
	const show = `printf [%s] {word}`
	for _, c := range []struct{ line, query, want string }{
		{`tr a-z A-Z`, "", "200 CONTENT"},
		{`basename {input}`, "", "200 input.pdf\n"},
		{`sh -c 'cat "$0"; basename "$0"' {input}.tif`, "", "200 contentinput.tif\n"},
		{`sh -c 'echo noise; cat > "$0.txt"' {output}`, "", "200 content"},
		{`printf [%s] #fff {size=100}x {{kept}} "a b"`, "", "200 [#fff][100x][{kept}][a b]"},
		{`sh -c 'env | cut -d= -f1 | grep -c ECM; true'`, "", "200 0\n"},
		{show, "word=a+b%3B+$(id)+{input}", "200 [a b; $(id) {input}]"},
		{show, "", "400 the parameter word of the command c is required"},
		{show, "word=a&word=b", "400 the parameter word of the command c is given more than once"},
		{show, "word=--version", "400 the parameter word of the command c cannot begin with"},
		{show, "word=+-v", "400 the parameter word of the command c cannot begin with"},
		{show, "word=@list", "400 the parameter word of the command c cannot begin with"},
		{show, "word=/a/file", "400 the parameter word of the command c cannot be a path"},
		{show, "word=a/../../b", "400 the parameter word of the command c cannot be a path"},
		{show, "word=text:file", "400 the parameter word of the command c cannot be a path"},
		{show, "word=a%0Ab", "400 the parameter word of the command c must be one line"},
		{`sh -c 'echo half; echo why >&2; exit 3'`, "", `502 the command c failed (exit status 3): it printed "why"`},
		{`true {output}`, "", "502 the command c wrote 0 files"},
		{`sh -c 'touch "$0-1" "$0-2"' {output}`, "", "502 the command c wrote 2 files"},
		{`yes`, "", "502 the output of the command c is larger than the limit of 1 MiB"},
	} {
		if got := call(t.Context(), commands(t, usual, "c="+c.line), c.query); !strings.HasPrefix(got, c.want) {
			t.Errorf("%s with %q: got %q, want %q", c.line, c.query, got, c.want)
		}
	}
	if left, _ := os.ReadDir(os.TempDir()); len(left) > 0 {
		t.Errorf("left behind: %v", left)
	}
}

func TestBadDefinitions(t *testing.T) {
	for text, want := range map[string]string{
		"cat": "write a name", "a/b=cat": "write a name", "c=": "write a name", `c=cat "a`: "quote", "c={program}": "placeholder", "c=no-such-program": "not installed",
		"c=cat --{option}": "choose an option", "c=cat | sort": "no shell",
	} {
		if _, err := New([]string{text}, usual); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", text, err, want)
		}
	}
}

func TestTimeLimitKillsTheWholeGroup(t *testing.T) {
	// The child holds the pipe open for as long as it lives.
	pipe := filepath.Join(t.TempDir(), "pipe")
	if got := call(t.Context(), commands(t, usual, "c=mkfifo "+pipe), ""); got != "200 " {
		t.Fatal(got)
	}
	var reading sync.WaitGroup
	reading.Go(func() { _, _ = os.ReadFile(pipe) })
	brief := usual
	brief.Timeout = time.Second
	if got := call(t.Context(), commands(t, brief, `c=sh -c 'sleep 3600 > "$0" & wait' `+pipe), ""); !strings.HasPrefix(got, "504 the command c was stopped") {
		t.Fatal(got)
	}
	reading.Wait()
}

func TestOnlySoManyRunAtOnce(t *testing.T) {
	one := usual
	one.MaxRunning = 1
	c := commands(t, one, `c=sh -c 'mkdir "$0" && sleep 0.02 && rmdir "$0"' `+filepath.Join(t.TempDir(), "lock"))
	var calls sync.WaitGroup
	for range 5 {
		calls.Go(func() {
			if got := call(t.Context(), c, ""); got != "200 " {
				t.Error(got)
			}
		})
	}
	calls.Wait()
}

func FuzzValueIsOneArgumentAndNoOption(f *testing.F) {
	f.Add(`c=p {a} x{a=1} {input}`, "b c")
	f.Add(`c=p "{a}{a}"`, "-x")
	f.Fuzz(func(t *testing.T, definition, value string) {
		l, err := parseLine(definition)
		if err != nil {
			return
		}
		got, err := l.fill(url.Values{"a": {value}}, "in", "out")
		plain, _ := l.fill(url.Values{"a": {"plain"}}, "in", "out")
		for i := 0; err == nil && value != "" && i < len(got); i++ {
			if strings.HasPrefix(got[i], "-") && !strings.HasPrefix(plain[i], "-") {
				t.Errorf("%q became the option %q", value, got[i])
			}
		}
	})
}

func TestAStartRemovesOnlyAbandonedFolders(t *testing.T) {
	t.Setenv("TMPDIR", t.TempDir())
	var folders [2]folder
	for i := range folders {
		var err error
		if folders[i], err = newFolder(); err != nil {
			t.Fatal(err)
		}
		defer folders[i].remove()
	}
	inUse, abandoned := folders[0], folders[1]
	if err := abandoned.lock.Close(); err != nil { // as the death of its server would
		t.Fatal(err)
	}
	commands(t, usual, "c=true")
	if left, _ := os.ReadDir(os.TempDir()); len(left) != 1 || left[0].Name() != filepath.Base(inUse.dir) {
		t.Errorf("there is %v, want only %s", left, inUse.dir)
	}
}

func TestARelativeTemporaryFolder(t *testing.T) {
	t.Chdir(t.TempDir())
	t.Setenv("TMPDIR", ".")
	if got := call(t.Context(), commands(t, usual, "c=cp {input} {output}"), ""); got != "200 content" {
		t.Errorf("got %q", got)
	}
}
