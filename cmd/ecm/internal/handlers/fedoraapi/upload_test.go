package fedoraapi

import (
	"strings"
	"testing"
	"time"

	"github.com/dsmethods/ecm/repository/blob"
)

func TestAnUploadsNameExpiresAndCannotBeEdited(t *testing.T) {
	u := Uploads{Key: []byte("key")}
	name := u.name(blob.Ref{SHA256: "aa", Size: 1}, "ada", 100)
	_, inTime := u.find(name, "ada", time.Unix(100, 0))
	_, late := u.find(name, "ada", time.Unix(101, 0))
	_, edited := u.find(strings.Replace(name, "aa", "bb", 1), "ada", time.Unix(100, 0))
	if !inTime || late || edited {
		t.Errorf("in time %t, late %t, edited %t", inTime, late, edited)
	}
}
