// Package pdfium draws the pages of a PDF and reads their text.
//
// PDFium runs as WebAssembly, without a file system, in a worker process. A worker is this same
// program, started again with a variable that this package's init function looks for. It asks
// for the parts of the file that it needs through a pipe, and each file gets a new instance of PDFium.
//
// In the server's own process, WebAssembly could be stopped only by a check in every loop, which
// makes scans five times slower, and compiling it would take 300 MiB from the server's heap.
// A process can simply be killed, and takes its memory with it.
package pdfium

import (
	"context"
	"errors"
	"fmt"
	"image"
	"io"
	"math"
	"time"

	"github.com/dsmethods/ecm/methods/builtin/internal/raster"
)

// Limits bound the work on one file.
type Limits struct {
	Memory   uint64        // PDFium's own, in bytes
	PageTime time.Duration // for one page
	FileTime time.Duration // for all pages
	Idle     time.Duration // after which an unused worker ends
}

// DefaultLimits are the limits that the built-in services use.
var DefaultLimits = Limits{Memory: 1 << 30, PageTime: time.Minute, FileTime: 10 * time.Minute, Idle: time.Minute}

// MaxSize is the largest file that PDFium's 32-bit build can address.
const MaxSize = math.MaxUint32

// ErrWorker means that the fault is the server's, and not the file's.
var ErrWorker = errors.New("the process that reads PDF and JPEG 2000 failed")

// File is a PDF.
type File interface {
	io.ReaderAt
	Size() int64
}

// Render draws a page, counted from 1, as large as fits the box. Where the page draws nothing it is transparent, unless paper is set.
func (p *Pool) Render(ctx context.Context, file File, page int, box image.Point, paper bool) (*image.NRGBA, error) {
	var picture *image.NRGBA
	err := p.run(ctx, file, job{Page: page, Box: box, Paper: paper}, func(m *report) error {
		picture = m.Picture
		return nil
	})
	return picture, err
}

// Text passes the text of a page to emit, or of every page in turn where page is 0.
func (p *Pool) Text(ctx context.Context, file File, page int, emit func(text string) error) error {
	return p.run(ctx, file, job{Page: page, Text: true}, func(m *report) error { return emit(m.Text) })
}

// order is a message to a worker: a job, or the bytes that it asked for.
type order struct {
	Job  *job
	Data []byte
}

type job struct {
	Size   int64
	Memory uint64
	Page   int
	Text   bool
	Box    image.Point
	Paper  bool
}

type reportKind int

const (
	started reportKind = iota + 1
	wantsBytes
	hasPage
	finished
)

// report is a message from a worker.
type report struct {
	Kind           reportKind
	Offset, Length int64 // of the bytes that it wants

	Text    string
	Picture *image.NRGBA

	Refusal *raster.Refusal
	Failure string // at the start the worker's own, and at the finish the file's
}

func (p *Pool) run(ctx context.Context, file File, j job, page func(*report) error) error {
	if j.Size, j.Memory = file.Size(), p.limits.Memory; j.Size > MaxSize {
		return raster.TooLarge("the file is larger than the limit of 4 GiB for PDF and JPEG 2000")
	}
	w, err := p.assign(ctx, j)
	if err != nil {
		return err
	}
	tooSlow := func(limit time.Duration) error {
		return &raster.Refusal{Message: fmt.Sprintf("reading the file took longer than the limit of %g seconds", limit.Seconds())}
	}
	ctx, cancel := context.WithTimeoutCause(ctx, p.limits.FileTime, tooSlow(p.limits.FileTime))
	defer cancel()
	ctx, abort := context.WithCancelCause(ctx)
	defer abort(nil)
	pageTimer := time.AfterFunc(p.limits.PageTime, func() { abort(tooSlow(p.limits.PageTime)) })
	defer pageTimer.Stop()

	spare := context.AfterFunc(ctx, w.kill)
	last, err := w.converse(file, func(m *report) error {
		pageTimer.Reset(p.limits.PageTime)
		return page(m)
	})
	if spared := spare(); spared && err == nil {
		p.release(w)
	} else if w.stop(); !spared {
		return context.Cause(ctx)
	}
	switch {
	case err != nil:
		return err
	case last.Refusal != nil:
		return last.Refusal
	case last.Failure != "":
		return errors.New(last.Failure)
	}
	return nil
}

// converse serves a worker until it has finished its job, and returns its last report.
func (w *process) converse(file File, page func(*report) error) (*report, error) {
	for {
		m, err := w.receive()
		if err != nil {
			return nil, err
		}
		switch m.Kind {
		case wantsBytes:
			data := make([]byte, min(m.Length, largestRead))
			if n, err := file.ReadAt(data, m.Offset); n < len(data) {
				return nil, err
			}
			err = w.send(order{Data: data})
		case hasPage:
			err = page(m)
		default:
			return m, nil
		}
		if err != nil {
			return nil, err
		}
	}
}
