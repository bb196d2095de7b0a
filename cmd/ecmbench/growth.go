package main

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"time"

	"github.com/dsmethods/ecm/repository/foxml"
)

func (b *bench) scale(ctx context.Context) error {
	var contenders []contender
	var slowestStart time.Duration
	for _, objects := range []int{b.objects, 10 * b.objects, 100 * b.objects} {
		// This getter reads no content, and sharing it spares the disk.
		dir, err := b.store(ctx, "scale", objects, 0)
		if err != nil {
			return err
		}
		ecm, err := b.serve(ctx, dir)
		if err != nil {
			return err
		}
		defer stopAll(ecm)
		c := b.small(fmt.Sprint(objects), ecm, "small")
		c.objects = objects
		contenders, slowestStart = append(contenders, c), max(slowestStart, ecm.startUp)
	}
	r, err := b.race(ctx, "Objects", contenders...)
	if err != nil {
		return err
	}
	for i := 1; i < len(r); i++ {
		b.bound(fmt.Sprintf("Getter's median, %s to %s objects", contenders[i].name, contenders[i-1].name), float64(r[i].median)/float64(r[i-1].median), 1.2, " ×")
	}
	b.bound("Slowest start-up", slowestStart.Seconds(), 1, " s")
	return nil
}

func (b *bench) imports(ctx context.Context) error {
	var seconds, peaks [2]float64
	fmt.Print("\n| Import | seconds | peak MiB |\n|---|---|---|\n")
	for i, objects := range []int{b.objects, 10 * b.objects} {
		files, data := filepath.Join(b.dir, fmt.Sprint("foxml-", objects)), filepath.Join(b.dir, "imported")
		if err := writeFOXML(ctx, files, objects); err != nil {
			return err
		}
		syscall.Sync() // or the import would wait for the disk to write its input
		var output bytes.Buffer
		cmd := exec.CommandContext(ctx, b.binary, "import", "--data", data, files)
		cmd.Stdout, cmd.Stderr = &output, &output
		began, ended := time.Now(), make(chan error, 1)
		if err := cmd.Start(); err != nil {
			return err
		}
		go func() { ended <- cmd.Wait() }()
		// Sampled, because the kernel's own figure for a child starts at its parent's.
		for len(ended) == 0 {
			peaks[i] = max(peaks[i], (&process{cmd: cmd}).peakMiB())
			time.Sleep(20 * time.Millisecond)
		}
		seconds[i] = time.Since(began).Seconds()
		if err := <-ended; err != nil || !strings.Contains(output.String(), fmt.Sprint(objects, " new")) {
			return errors.Join(err, fmt.Errorf("the import says: %s", &output))
		}
		if err := os.RemoveAll(data); err != nil {
			return err
		}
		fmt.Printf("| %d objects | %.1f | %.0f |\n", objects, seconds[i], peaks[i])
	}
	// Linear and flat are taken to mean within a fifth.
	b.bound("Import time an object, with 10 times the objects", seconds[1]/seconds[0]/10, 1.2, " ×")
	b.bound("Import memory, with 10 times the objects", peaks[1]/peaks[0], 1.2, " ×")
	return nil
}

func writeFOXML(ctx context.Context, dir string, objects int) error {
	path := func(n int) string { return filepath.Join(dir, fmt.Sprint(n/1000), fmt.Sprint(n, ".xml")) }
	if _, err := os.Stat(path(objects - 1)); err == nil {
		return nil
	}
	for n := range objects {
		var text bytes.Buffer
		if err := foxml.Write(ctx, &text, record(n, 1024), foxml.WriteOptions{}); err != nil {
			return err
		}
		if err := os.MkdirAll(filepath.Dir(path(n)), 0o755); err != nil {
			return err
		}
		if err := os.WriteFile(path(n), text.Bytes(), 0o644); err != nil {
			return err
		}
	}
	return nil
}
