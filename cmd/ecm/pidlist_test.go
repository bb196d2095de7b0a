package main

import (
	"fmt"
	"strings"
	"testing"
)

func TestAListOfPIDsAsQueriesAndSpreadsheetsSaveIt(t *testing.T) {
	for list, want := range map[string]string{
		"\"object\"\ninfo:fedora/a:1\ninfo:fedora/a:2\n": "[a:1 a:2]",
		"PID;;\r\n\"a:1\";;\r\n;;\r\na:2,\r\n":           "[a:1 a:2]",
		"a1\na:2\n":                                      "line 1",
		"pid\na:1\npid\n":                                "line 3",
		"pid\n":                                          "no PID",
	} {
		if got := fmt.Sprint(readPIDs(strings.NewReader(list))); !strings.Contains(got, want) {
			t.Errorf("%q: %s, want %s", list, got, want)
		}
	}
}
