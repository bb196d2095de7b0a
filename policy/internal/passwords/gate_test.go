package passwords

import (
	"context"
	"errors"
	"fmt"
	"testing"
	"testing/synctest"

	"github.com/dsmethods/ecm/repository"
)

func TestGate(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		gate, asked, right := NewGate(), 0, "old"
		var outage error
		try := func(name, password, client string) error {
			return gate.Pass(t.Context(), name, password, client, func(context.Context) error {
				if asked++; outage == nil && password != right {
					return wrongPassword()
				}
				return outage
			})
		}
		wantError(t, try("ada", "old", "office"), nil)

		outage = repository.ErrUnavailable
		for range 20 {
			wantError(t, try("ada", "old", "home"), outage)
		}
		outage, asked = nil, 0
		var last error
		for i := range 20 {
			last = try([]string{"ada", "ADA "}[i%2], fmt.Sprint("guess", i), "office")
		}
		// The free ones, and three whose pauses the server sits out.
		if _, paused := errors.AsType[*TooManyAttemptsError](last); !paused || asked != freeFailures+3 {
			t.Errorf("%d of 20 guesses were passed on, and the last gave %v", asked, last)
		}
		wantError(t, try("ada", "old", "office"), nil)
		wantError(t, try("ada", "old", "home"), nil)

		right = "new"
		wantError(t, try("ada", "old", "office"), repository.ErrUnauthenticated)
		if _, paused := errors.AsType[*TooManyAttemptsError](try("ada", "old", "office")); !paused {
			t.Error("a password that was once right is never slowed")
		}
	})
}
