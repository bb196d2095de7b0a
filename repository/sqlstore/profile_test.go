package sqlstore

import (
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"
	"pgregory.net/rapid"
)

// The profiles are made by reflection, so a field that the encoding forgets fails here.
func TestProfileSurvivesItsEncoding(t *testing.T) {
	profiles := rapid.Make[profile]().Filter(func(p profile) bool { return p.State != "" })
	rapid.Check(t, func(t *rapid.T) {
		want := profiles.Draw(t, "profile")
		got, err := decodeProfile("test:1", encodeProfile(&want))
		if diff := cmp.Diff(&want, got, cmpopts.EquateEmpty()); diff != "" {
			t.Fatalf("%v (-want +got):\n%s", err, diff)
		}
	})
}

func FuzzProfile(f *testing.F) {
	f.Add(encodeProfile(&profile{State: "A", Created: -1, Extra: [][2]string{{"a", ""}}, Datastreams: []storedDatastream{{ID: "DC", Next: 1}}}))
	f.Fuzz(func(t *testing.T, data []byte) {
		if first, err := decodeProfile("test:1", data); err == nil {
			if second, err := decodeProfile("test:1", encodeProfile(first)); !cmp.Equal(first, second) {
				t.Errorf("read %+v, and after writing that %+v: %v", first, second, err)
			}
		}
	})
}
