package builtin

import (
	"context"
	"net/http"
	"sync/atomic"

	"golang.org/x/sync/semaphore"
)

const (
	// backlog is how many roomfuls of work may be under way or waiting.
	backlog = 8
	// Small work is at most a smallPart of a room. It has places of its own, so that it never waits behind large work.
	smallPart, smallPlaces = 256, 16
)

// room bounds the work that is in memory at once to about what a single call may bring.
type room struct {
	size         int64
	large, small *semaphore.Weighted
	wanted       atomic.Int64 // by large work that is in the room or waits for it
}

func newRoom(size int64) *room {
	return &room{size: size, large: semaphore.NewWeighted(size), small: semaphore.NewWeighted(smallPlaces)}
}

// use runs work when there is room for its weight, and refuses at once if the wait would be long.
func (r *room) use(ctx context.Context, weight int64, work func() error) error {
	places := r.large
	if weight = min(weight, r.size); weight <= r.size/smallPart {
		places, weight = r.small, 1
	} else {
		wanted := r.wanted.Add(weight)
		defer r.wanted.Add(-weight)
		if (wanted-1)/backlog >= r.size {
			return busy("too much large input is waiting for them")
		}
	}
	if err := places.Acquire(ctx, weight); err != nil {
		return err
	}
	defer places.Release(weight)
	return work()
}

func busy(why string) error {
	return refusef(http.StatusServiceUnavailable, "the built-in services are busy, since %s: try again shortly", why)
}
