package w10n_test

import (
	"encoding/json"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/dsmethods/ecm/cmd/ecm/internal/ecmtest"
	"github.com/dsmethods/ecm/repository"
)

type leaf struct {
	Name, Type string
	Attributes []struct {
		Name  string
		Value []any
	}
	Shape []int
	Data  [][][]int
}

func TestAgreesWithHyrax(t *testing.T) {
	dir := filepath.Dir(ecmtest.Shared(t, "data/netcdf/fnoc1.nc"))
	record := repository.NewRecord("data:1", "").Add("NC", repository.Managed, untyped(), read(t, dir+"/fnoc1.nc"))
	rae := ecmtest.Spawn(t, "--data", ecmtest.NewData(t).Ingest(record).Dir).As(ecmtest.Reader)
	for answer, path := range map[string]string{"meta": "", "u_meta": "u/", "u_data": "u[]", "u_CE_data": "u[0:8:2,0:8:2,1:2]"} {
		var got, want struct {
			leaf
			Leaves []leaf
		}
		ecmtest.Must(t, json.Unmarshal(read(t, dir+"/hyrax-answers/fnoc1_"+answer+".json"), &want))
		ecmtest.Must(t, json.Unmarshal([]byte(rae.Get(root+"NC/"+path).Want(200).Body), &got))
		if want.Data != nil {
			got.Shape = nil // Hyrax gives none beside data
		}
		if diff := cmp.Diff(want.Leaves, got.Leaves); diff != "" || len(want.Leaves)+len(want.Attributes) == 0 {
			t.Errorf("%s: %s", answer, diff)
		}
		if diff := cmp.Diff(want.leaf, got.leaf); path != "" && diff != "" {
			t.Errorf("%s: %s", answer, diff)
		}
	}
}

func TestAgreesWithNcdump(t *testing.T) {
	ncgen, ncdump := ecmtest.Program(t, "ncgen"), ecmtest.Program(t, "ncdump")
	path, record := filepath.Join(t.TempDir(), "sea.nc"), repository.NewRecord("data:1", "")
	run := func(program string, args ...string) string {
		out, err := exec.Command(program, args...).CombinedOutput()
		if err != nil {
			t.Fatalf("%s: %v\n%s", program, err, out)
		}
		return string(out)
	}
	kinds := map[string]string{"CLASSIC": "classic", "OFFSET": "64-bit-offset"}
	for id, kind := range kinds {
		run(ncgen, "-k", kind, "-o", path, seaPath(t, ".cdl"))
		record.Add(repository.DSID(id), repository.Managed, untyped(), read(t, path))
	}
	ada := ecmtest.Spawn(t, "--data", ecmtest.NewData(t).Ingest(record).Dir).As(ecmtest.Curator)
	for id := range kinds {
		compare := func() (dump string) {
			ecmtest.Must(t, os.WriteFile(path, []byte(ada.Get(history+id+"/content").Want(200).Body), 0o600))
			header, dump, _ := strings.Cut(run(ncdump, path), "data:")
			for statement := range strings.SplitSeq(strings.TrimRight(dump, ";}\n "), ";") {
				name, values, _ := strings.Cut(strings.Join(strings.Fields(statement), ""), "=")
				var want []any
				for text := range strings.SplitSeq(values, ",") {
					if n, err := strconv.ParseFloat(text, 64); text == "_" {
						want = append(want, nil)
					} else if err == nil {
						want = append(want, n)
					} else {
						want = append(want, strings.Trim(text, `"f`))
					}
				}
				got := ecmtest.Decode[struct{ Data []any }](ada.Get(root + id + "/" + name + "[]?flatten").Want(200))
				if diff := cmp.Diff(want, got.Data); diff != "" {
					t.Errorf("%s/%s: %s", id, name, diff)
				}
			}
			return header + strings.Join(strings.Fields(dump), "")
		}
		before := compare()
		for target, body := range map[string]string{"u[1:,0,::2]": "[[[21,22]],[[null,24]]]", "time[2]": "2.5", "station[1]": `["cove"]`} {
			ada.Do("PUT", root+id+"/"+target, body).Want(200)
		}
		want := strings.NewReplacer("7,_,9", "21,_,22", "-13,14,15", "_,14,24", "1e+30", "2.5", `"bay"`, `"cove"`).Replace(before)
		if diff := cmp.Diff(want, compare()); diff != "" {
			t.Errorf("%s after PUT: %s", id, diff)
		}
	}
}
