package builtin

import (
	"context"
	"errors"
	"sync/atomic"
	"testing"
	"testing/synctest"
)

func TestRoom(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const size = 1024
		r := newRoom(size)
		var working, refused atomic.Int64
		finish := make(chan struct{})
		enter := func(ctx context.Context, weight int64, calls int, wantWorking, wantRefused int64) {
			t.Helper()
			for range calls {
				go func() {
					err := r.use(ctx, weight, func() error {
						working.Add(1)
						<-finish
						return nil
					})
					if refusal, ok := errors.AsType[*Error](err); ok && refusal.Status == 503 {
						refused.Add(1)
					}
				}()
			}
			if synctest.Wait(); working.Load() != wantWorking || refused.Load() != wantRefused {
				t.Errorf("after %d calls of %d, %d have begun and %d are refused", calls, weight, working.Load(), refused.Load())
			}
		}
		impatient, leave := context.WithCancel(t.Context())
		enter(t.Context(), size/2, 2, 2, 0)
		enter(impatient, size, backlog-1, 2, 0)
		enter(t.Context(), size/smallPart+1, 1, 2, 1)
		enter(t.Context(), size/smallPart, smallPlaces+1, 2+smallPlaces, 1)
		leave()
		synctest.Wait()
		enter(t.Context(), 2*size, 1, 2+smallPlaces, 1)
		close(finish)
		enter(t.Context(), 0, 0, 2+smallPlaces+2, 1)
	})
}
