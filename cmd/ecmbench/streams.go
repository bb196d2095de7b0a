package main

import (
	"context"
	"fmt"
	"io"
	"net/http"
	"time"

	"golang.org/x/sync/errgroup"
)

// download takes the same answer several times at once, and returns the megabytes a second.
func download(ctx context.Context, server *process, method string, times int, size int64) (float64, error) {
	began := time.Now()
	var clients errgroup.Group
	for object := range times {
		clients.Go(func() error {
			response, err := contender{server: server, suffix: "methods/" + method}.open(ctx, object)
			if err != nil {
				return err
			}
			defer response.Body.Close()
			// Discard's own buffer is so small that the client would be the limit.
			n, err := io.CopyBuffer(struct{ io.Writer }{io.Discard}, response.Body, make([]byte, 1<<20))
			if err == nil && (n != size || response.StatusCode != http.StatusOK) {
				err = fmt.Errorf("%s with %d of %d bytes", response.Status, n, size)
			}
			return err
		})
	}
	err := clients.Wait()
	return float64(times) * float64(size) / 1e6 / time.Since(began).Seconds(), err
}

func (b *bench) stream(ctx context.Context) error {
	ecm, err := b.serveSmallest(ctx)
	if err != nil {
		return err
	}
	defer stopAll(ecm)
	var rates [3][]float64
	for turn := -1; turn < 2*b.rounds-1; turn++ { // these rounds are short, so there are more
		for i, server := range []*process{b.nginx, b.caddy, ecm} {
			rate, err := download(ctx, server, "gibibyte", 1, gibibyte)
			if err != nil {
				return err
			}
			if turn >= 0 {
				rates[i] = append(rates[i], rate)
			}
		}
	}
	fmt.Printf("\n| 1 GiB answer | MB/s |\n|---|---|\n| nginx | %.0f |\n| Caddy | %.0f |\n| ecm | %.0f |\n", median(rates[0]), median(rates[1]), median(rates[2]))
	b.ratio("1 GiB answer, to nginx", median(rates[2])/median(rates[0]), 1)
	b.bound("Resident with a 1 GiB answer", ecm.peakMiB(), 64, " MiB")
	if _, err := download(ctx, ecm, "hundred", 100, streamSize); err != nil {
		return err
	}
	b.bound("Resident with 100 streams of 100 MiB", ecm.peakMiB(), 200, " MiB")
	return nil
}
