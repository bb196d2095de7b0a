package policy

import (
	"context"
	"fmt"
	"maps"
	"net/netip"
	"runtime"
	"sync"
	"time"

	"golang.org/x/sync/singleflight"

	"github.com/dsmethods/ecm/repository"
)

const (
	freeFailures = 5 // wrong passwords before a client must pause between tries at one name
	firstPause   = 250 * time.Millisecond
	longestPause = 4 * time.Second
	longestHold  = time.Second // of a pause, the server sits out this much and leaves more to the client
	forgiveAfter = 10 * time.Minute

	maxWaitingPerClient = 64
	maxWaiting          = 1024
	maxFailureRecords   = 10_000
)

// TooManyAttemptsError means that a password was not checked, because its client has tried too many.
type TooManyAttemptsError struct {
	Wait time.Duration // until the next try will be checked
}

// Error says how long to wait.
func (e *TooManyAttemptsError) Error() string {
	return fmt.Sprintf("too many attempts to sign in: wait %s and try again", (e.Wait + time.Second - 1).Truncate(time.Second))
}

// network takes an IPv6 client for its /64, in which one machine can choose any address.
func network(client string) string {
	if address, err := netip.ParseAddr(client); err == nil && address.Unmap().Is6() {
		return netip.PrefixFrom(address, 64).Masked().String()
	}
	return client
}

// throttle bounds the work that passwords cause. bcrypt gets at most half of
// the processors, and clients take turns at them.
type throttle struct {
	flights singleflight.Group
	cores   chan struct{}

	mu       sync.Mutex
	waiting  int
	lanes    map[string]*lane
	failures map[digest]failures
}

// lane lets one client's checks through one at a time.
type lane struct {
	turn    chan struct{}
	waiting int
}

type failures struct {
	count int
	last  time.Time
}

func (f failures) pause() time.Duration {
	if f.count < freeFailures {
		return 0
	}
	return min(firstPause<<min(f.count-freeFailures, 8), longestPause)
}

func newThrottle() *throttle {
	return &throttle{
		cores:    make(chan struct{}, max(1, runtime.GOMAXPROCS(0)/2)),
		lanes:    map[string]*lane{},
		failures: map[digest]failures{},
	}
}

// check runs judge after the client's pause, once for all who wait with the same credentials.
// target stands for the client and the name. A password that could not be judged is not held against them.
func (t *throttle) check(ctx context.Context, credentials, target digest, client string, judge func(*lane) (right bool, err error)) (bool, error) {
	flight := t.flights.DoChan(string(credentials[:]), func() (any, error) {
		l, pause, err := t.enter(target, client)
		if err != nil {
			return false, err
		}
		time.Sleep(pause)
		right, err := judge(l)
		t.leave(target, client, right, err == nil)
		return right, err
	})
	select {
	case result := <-flight:
		return result.Val == true, result.Err
	case <-ctx.Done():
		return false, ctx.Err()
	}
}

// inTurn runs work when it is the lane's turn at a processor.
func (t *throttle) inTurn(l *lane, work func()) {
	l.turn <- struct{}{}
	t.cores <- struct{}{}
	work()
	<-t.cores
	<-l.turn
}

// enter counts the attempt as a failure until it proves right, so that guesses
// sent at once are spaced like guesses sent in turn.
func (t *throttle) enter(target digest, client string) (*lane, time.Duration, error) {
	now := time.Now()
	t.mu.Lock()
	defer t.mu.Unlock()
	f := t.failures[target]
	if now.Sub(f.last) > forgiveAfter {
		f = failures{last: now}
	}
	pause := max(0, f.last.Add(f.pause()).Sub(now))
	l := t.lanes[client]
	if l == nil {
		l = &lane{turn: make(chan struct{}, 1)}
	}
	if pause > longestHold || l.waiting >= maxWaitingPerClient {
		return nil, 0, &TooManyAttemptsError{max(pause, longestHold)}
	} else if t.waiting >= maxWaiting {
		return nil, 0, repository.Errorf(repository.ErrUnavailable, "too many passwords are waiting to be checked; try again")
	}
	if len(t.failures) >= maxFailureRecords {
		// Those who failed least go first, so that a flood of names does not clear a guesser's record.
		for most := 1; len(t.failures) > maxFailureRecords/2; most *= 2 {
			maps.DeleteFunc(t.failures, func(_ digest, f failures) bool { return f.count <= most })
		}
	}
	t.failures[target] = failures{f.count + 1, now.Add(pause)}
	t.lanes[client] = l
	l.waiting++
	t.waiting++
	return l, pause, nil
}

func (t *throttle) leave(target digest, client string, right, judged bool) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.waiting--
	if t.lanes[client].waiting--; t.lanes[client].waiting == 0 {
		delete(t.lanes, client)
	}
	if f, found := t.failures[target]; right {
		delete(t.failures, target)
	} else if found && !judged {
		t.failures[target] = failures{f.count - 1, f.last}
	}
}
