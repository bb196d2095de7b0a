package batch_test

import (
	"encoding/csv"
	"strings"
	"testing"

	"github.com/dsmethods/ecm/methods/batch"
)

func TestFormulasStayText(t *testing.T) {
	for detail, want := range map[string]string{
		"plain, with a - and a =": "plain, with a - and a =",
		"=1+1":                    "'=1+1",
		"+1":                      "'+1",
		"-1":                      "'-1",
		"@SUM(A1)":                "'@SUM(A1)",
		" \t=1":                   " \t'=1",
		"＝1":                      "'＝1",
		`refused;"=1+1"`:          `refused;"'=1+1"`,
		"one\n=two":               "one\n'=two",
	} {
		var out strings.Builder
		err := batch.WriteCSV(&out, func(yield func(batch.Item, error) bool) {
			yield(batch.Item{PID: "a:1", Outcome: batch.Failed, Status: 502, Detail: detail}, nil)
		})
		rows, unread := csv.NewReader(strings.NewReader(out.String())).ReadAll()
		if err != nil || unread != nil || rows[1][3] != want {
			t.Errorf("%q became %q (%v, %v)", detail, rows, err, unread)
		}
	}
}
