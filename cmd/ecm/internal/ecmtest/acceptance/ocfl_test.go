package acceptance

import (
	"fmt"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/dsmethods/ecm/cmd/ecm/internal/ecmtest"
	"github.com/dsmethods/ecm/repository"
	"github.com/dsmethods/ecm/repository/repotest/testserver"
)

// wantSameFOXML compares the exports of two stores, each named by its flags.
func wantSameFOXML(t *testing.T, from, to []string) {
	t.Helper()
	a, b := t.TempDir(), t.TempDir()
	ecmtest.Run(t, "", append([]string{"export", "--out", a}, from...)...)
	ecmtest.Run(t, "", append([]string{"export", "--out", b}, to...)...)
	if output, err := exec.Command("diff", "-r", a, b).CombinedOutput(); err != nil {
		t.Errorf("%v: %.2000s", err, output)
	}
}

func TestDemoObjectsSurviveOCFL(t *testing.T) {
	demo, root := []string{"--data", t.TempDir()}, filepath.Join(t.TempDir(), "ocfl-root")
	ecmtest.Spawn(t, append(demo, "--demo")...).Kill()
	wantText(t, ecmtest.Run(t, "", append([]string{"export", "--format", "ocfl", "--out", root}, demo...)...), "0 failed", " new, 0 updated, 0 unchanged")
	roundTrip := func(t *testing.T, store ...string) {
		wantText(t, ecmtest.Run(t, "", append([]string{"import", root}, store...)...), "0 skipped, 0 failed")
		wantSameFOXML(t, demo, store)
		wantText(t, ecmtest.Run(t, "", append([]string{"import", root}, store...)...), "Imported 0 objects")
		wantText(t, ecmtest.Run(t, "", append([]string{"export", "--format", "ocfl", "--out", root}, store...)...), "0 new, 0 updated")
		second, back := t.TempDir(), []string{"--data", t.TempDir()}
		ecmtest.Run(t, "", append([]string{"export", "--format", "ocfl", "--out", second}, store...)...)
		ecmtest.Run(t, "", append([]string{"import", second}, back...)...)
		wantSameFOXML(t, demo, back)
	}
	t.Run("SQLite", func(t *testing.T) { roundTrip(t, "--data", t.TempDir()) })
	t.Run("PostgreSQL and S3", func(t *testing.T) {
		bucket := useS3(t, testserver.NewS3(t))
		roundTrip(t, "--database", testserver.Postgres(t), "--blobs", bucket)
	})
	for want, args := range map[string][]string{
		"add --format ocfl":           {"export", "--out", root},
		"is not an OCFL storage root": {"export", "--format", "ocfl", "--out", demo[1]},
		"write foxml or ocfl":         {"export", "--format", "bagit", "--out", root},
		"Give it as a PATH":           {"import", filepath.Dir(root)},
	} {
		output, _ := exec.Command(ecmtest.Binary(t), append(args, demo...)...).CombinedOutput()
		wantText(t, string(output), want)
	}
}

// TestKilledOCFLExportsAreRepaired kills each export soon after it has begun a draft, or has made one ready to publish.
func TestKilledOCFLExportsAreRepaired(t *testing.T) {
	const objects = 40
	data, root, random := ecmtest.NewData(t), t.TempDir(), rand.New(rand.NewPCG(20, 1))
	for n := range objects {
		data.Ingest(repository.NewRecord(repository.PID(fmt.Sprint("my:", n)), ""))
	}
	export := []string{"export", "--data", data.Dir, "--format", "ocfl", "--out", root}
	killed := 0
	for round, sign := range []string{"*", "whole", "*", "*.ready", "*.ready", "*.ready/id"} {
		for n := range objects {
			_, err := data.Store.Write(t.Context(), repository.Write{PID: repository.PID(fmt.Sprint("my:", n)), Content: strings.NewReader(fmt.Sprint(round, n)),
				Datastream: repository.Datastream{ID: "OBJ", Group: repository.Managed, State: repository.Active, Versionable: true}})
			ecmtest.Must(t, err)
		}
		cmd, ended := exec.Command(ecmtest.Binary(t), export...), make(chan error, 1)
		start := time.Now()
		ecmtest.Must(t, cmd.Start())
		go func() { ended <- cmd.Wait() }()
		for ; len(ended) == 0; time.Sleep(200 * time.Microsecond) {
			if found, _ := filepath.Glob(filepath.Join(root, "extensions", "ecm-staging", sign)); len(found) > 0 {
				if info, err := os.Stat(found[0]); err == nil && info.ModTime().After(start) {
					time.Sleep(time.Duration(random.IntN(3000)) * time.Microsecond)
					_ = cmd.Process.Kill() // it may just have ended
					break
				}
			}
		}
		if <-ended != nil {
			killed++
		}
	}
	if killed == 0 {
		t.Fatal("no export was killed")
	}
	ecmtest.Run(t, "", export...)
	back := []string{"--data", t.TempDir()}
	ecmtest.Run(t, "", append([]string{"import", root}, back...)...)
	wantSameFOXML(t, []string{"--data", data.Dir}, back)
}
