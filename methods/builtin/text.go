package builtin

import (
	"bufio"
	"context"
	"net/http"
	"runtime"
	"strings"

	"golang.org/x/sync/semaphore"

	"github.com/dsmethods/ecm/methods/builtin/internal/pdfium"
	"github.com/dsmethods/ecm/methods/builtin/internal/raster"
	"github.com/dsmethods/ecm/repository/spool"
)

// pdfWorkers are the processes that read PDF and JPEG 2000. Calls wait for one here, and not in a room, so that a slow PDF holds up no other format.
type pdfWorkers struct {
	*pdfium.Pool
	free *semaphore.Weighted
}

func newPDFWorkers() pdfWorkers {
	return pdfWorkers{pdfium.NewPool(pdfium.DefaultLimits), semaphore.NewWeighted(int64(min(max(runtime.GOMAXPROCS(0), 2), 4)))}
}

func (p pdfWorkers) use(ctx context.Context, work func() error) error {
	if err := p.free.Acquire(ctx, 1); err != nil {
		return err
	}
	defer p.free.Release(1)
	return work()
}

// textReader gives the words of a PDF.
type textReader struct {
	spooler *spooler
	workers pdfWorkers
	maxText int64
}

func (t textReader) serve(ctx context.Context, request Request) (*Response, error) {
	page, err := number(request.Query, "page", 0, maxPage)
	if err != nil {
		return nil, err
	}
	return t.spooler.serve(ctx, refuseEarly(request.Body, requirePDF), pdfium.MaxSize, func(in *spool.Buffer, out *bufio.Writer) (string, error) {
		if err := requirePDF(detect(in)); err != nil {
			return "", err
		}
		var size int64
		return "text/plain; charset=utf-8", t.workers.use(ctx, func() error {
			return blame(formatPDF, t.workers.Text(ctx, in, page, func(text string) error {
				if text = strings.TrimRight(text, "\n "); text != "" {
					text += "\n"
				}
				if size += int64(len(text)) + 1; size > t.maxText {
					return raster.TooLarge("the text is longer than the limit of %d bytes (--max-xml): ask for one page at a time", t.maxText)
				}
				_, _ = out.WriteString(text + "\f") // a failure stays with out
				return nil
			}))
		})
	})
}

func requirePDF(f format) error {
	if f != formatPDF {
		return refusef(http.StatusUnsupportedMediaType, "text is read only from a PDF, and the input is %s", f)
	}
	return nil
}
