package pdfium

import (
	"bytes"
	"context"
	"errors"
	"image"
	"image/color"
	"strings"
	"testing"
	"time"

	"github.com/dsmethods/ecm/methods/builtin/internal/imagetest"
	"github.com/dsmethods/ecm/methods/builtin/internal/raster"
)

// One test has all the cases, since each worker takes a while to start.
func TestAWorkerIsBoundedAndReplaced(t *testing.T) {
	pool := NewPool(DefaultLimits)
	red := bytes.NewReader(imagetest.PDF("1 0 0 rg 0 0 200 100 re f"))
	works := func(when string) *process {
		t.Helper()
		picture, err := pool.Render(t.Context(), red, 1, image.Pt(20, 20), true)
		if err != nil || picture.Rect.Max != image.Pt(20, 10) || picture.NRGBAAt(5, 5) != (color.NRGBA{255, 0, 0, 255}) || len(pool.idle) != 1 {
			t.Fatalf("%s: %v, with %d idle workers", when, err, len(pool.idle))
		}
		return pool.idle[0]
	}
	first := works("at first")

	pool.limits.Memory = 48 << 20
	_, err := pool.Render(t.Context(), red, 1, image.Pt(8000, 8000), true)
	if refused, ok := errors.AsType[*raster.Refusal](err); !ok || !refused.TooLarge || !strings.Contains(refused.Message, "48 MiB") {
		t.Errorf("past the memory limit: %v", err)
	}
	if pool.limits = DefaultLimits; works("after too much memory") != first {
		t.Error("the worker was not used again")
	}

	// Filling a large page this often takes many minutes.
	slow := bytes.NewReader(imagetest.PDF(strings.Repeat("0 0 m 200 1 l 199 100 l 1 99 l f\n", 20_000)))
	pool.limits.PageTime = 200 * time.Millisecond
	if _, err := pool.Render(t.Context(), slow, 1, image.Pt(4096, 4096), true); err == nil || !strings.Contains(err.Error(), "limit of 0.2 seconds") || first.command.ProcessState == nil {
		t.Errorf("past the time limit: %v, with the worker in state %v", err, first.command.ProcessState)
	}

	pool.limits = DefaultLimits
	second := works("after too much time")
	ctx, cancel := context.WithTimeout(t.Context(), 100*time.Millisecond)
	defer cancel()
	if _, err := pool.Render(ctx, slow, 1, image.Pt(4096, 4096), true); !errors.Is(err, context.DeadlineExceeded) || second.command.ProcessState == nil {
		t.Errorf("after the caller left: %v, with the worker in state %v", err, second.command.ProcessState)
	}

	works("after the caller left").stop()
	works("after an idle worker was killed")

	pool.limits.Idle = 0
	last := pool.takeIdle()
	pool.release(last)
	if _, err := last.receive(); !errors.Is(err, ErrWorker) {
		t.Errorf("an idle worker did not end: %v", err)
	}
}
