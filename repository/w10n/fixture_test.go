package w10n_test

import (
	"bytes"
	"context"
	"encoding/json"
	"io"
	"net/url"
	"os"
	"strings"
	"testing"

	"github.com/dsmethods/ecm/repository/w10n"
)

// sample is content, asked as a URL would ask it.
type sample struct {
	content string
	w10n.Options
}

func fromFile(t testing.TB, path string) sample {
	t.Helper()
	content, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return sample{content: string(content)}
}

func typed(mimeType, content string) sample { return sample{content, w10n.Options{MIMEType: mimeType}} }

func (s sample) choose(source w10n.Source, target string) (*w10n.Answer, w10n.Query, error) {
	path, rawQuery, _ := strings.Cut(target, "?")
	values, _ := url.ParseQuery(rawQuery)
	query, err := w10n.ParseQuery(values)
	if err != nil {
		return nil, query, err
	}
	selector, err := w10n.ParsePath(path)
	if err != nil {
		return nil, query, err
	}
	s.Name, s.Dialect = "F", query.Dialect
	tree, err := w10n.Open(context.Background(), source, s.Options)
	if err != nil {
		return nil, query, err
	}
	answer, err := tree.Select(selector, query.Traverse)
	return answer, query, err
}

// get returns raw output, the data of JSON output, or a whole description.
func (s sample) get(target string) (string, error) {
	return s.getFrom(strings.NewReader(s.content), target)
}

func (s sample) getFrom(source w10n.Source, target string) (string, error) {
	answer, query, err := s.choose(source, target)
	if err != nil {
		return "", err
	}
	var out bytes.Buffer
	if output, err := answer.Output(query.Output); err != nil {
		return "", err
	} else if output == w10n.AsRaw {
		err = answer.WriteRaw(&out)
		return out.String(), err
	}
	if err := answer.WriteJSON(&out, w10n.Place{}, query.Flatten); err != nil {
		return "", err
	}
	var parsed struct{ Data json.RawMessage }
	if err := json.Unmarshal(out.Bytes(), &parsed); err != nil && !strings.Contains(err.Error(), "max depth") {
		panic("not JSON: " + out.String())
	}
	if answer.HasData() {
		return string(parsed.Data), nil
	}
	return out.String(), nil
}

func (s sample) put(target, body string) (sample, error) {
	var out strings.Builder
	err := s.putFrom(&out, strings.NewReader(s.content), target, body)
	s.content = out.String()
	return s, err
}

func (s sample) putFrom(w io.Writer, source w10n.Source, target, body string) error {
	answer, query, err := s.choose(source, target)
	if err != nil {
		return err
	}
	return answer.Put(w, w10n.Body{Reader: strings.NewReader(body), Raw: query.Output == w10n.AsRaw})
}

// check compares with want: exactly, or as part of the result behind "~", or as part of the error behind "!".
func check(t *testing.T, what, got string, err error, want string) {
	t.Helper()
	if part, fails := strings.CutPrefix(want, "!"); fails {
		if err == nil || !strings.Contains(err.Error(), part) {
			t.Errorf("%s: got %.200q and the error %v, want an error with %q", what, got, err, part)
		}
	} else if part, loose := strings.CutPrefix(want, "~"); err != nil || loose && !strings.Contains(got, part) || !loose && got != want {
		t.Errorf("%s: got %.900q and the error %v, want %q", what, got, err, want)
	}
}

// want alternates targets and what they give.
func (s sample) want(t *testing.T, pairs ...string) {
	t.Helper()
	for i := 0; i < len(pairs); i += 2 {
		got, err := s.get(pairs[i])
		check(t, pairs[i], got, err, pairs[i+1])
	}
}

func (s sample) wantPut(t *testing.T, target, body, want string) sample {
	t.Helper()
	after, err := s.put(target, body)
	check(t, "PUT "+target+" "+body, after.content, err, want)
	return after
}

// counted counts what is read.
type counted struct {
	*strings.Reader
	reads, bytes int
}

func (c *counted) ReadAt(p []byte, offset int64) (int, error) {
	c.reads, c.bytes = c.reads+1, c.bytes+len(p)
	return c.Reader.ReadAt(p, offset)
}

func (c *counted) Read(p []byte) (int, error) {
	n, err := c.Reader.Read(p)
	c.reads, c.bytes = c.reads+1, c.bytes+n
	return n, err
}
