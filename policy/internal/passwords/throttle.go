package passwords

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
	longestHold  = time.Second // the server sleeps through a pause this long; for a longer one it refuses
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

// network replaces an IPv6 address by its /64, since one machine can use any address in that.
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
	queues   map[string]*clientQueue
	failures map[digest]failures
}

// clientQueue lets one client's checks run one at a time.
type clientQueue struct {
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
		queues:   map[string]*clientQueue{},
		failures: map[digest]failures{},
	}
}

// check waits out the client's pause and calls judge. Concurrent checks of the same credentials share
// one call. Failures are counted by target, a hash of client and name. An error from judge is no failure.
func (t *throttle) check(ctx context.Context, credentials, target digest, client string, judge func(*clientQueue) (right bool, err error)) (bool, error) {
	flight := t.flights.DoChan(string(credentials[:]), func() (any, error) {
		queue, pause, err := t.enter(target, client)
		if err != nil {
			return false, err
		}
		time.Sleep(pause)
		right, err := judge(queue)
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

// runQueued runs work once the client's earlier checks are done and a processor is free.
func (t *throttle) runQueued(queue *clientQueue, work func()) {
	queue.turn <- struct{}{}
	t.cores <- struct{}{}
	work()
	<-t.cores
	<-queue.turn
}

// enter counts the attempt as a failure until it proves right, so that guesses
// sent at once are spaced like guesses sent in turn.
func (t *throttle) enter(target digest, client string) (*clientQueue, time.Duration, error) {
	now := time.Now()
	t.mu.Lock()
	defer t.mu.Unlock()
	f := t.failures[target]
	if now.Sub(f.last) > forgiveAfter {
		f = failures{last: now}
	}
	pause := max(0, f.last.Add(f.pause()).Sub(now))
	queue := t.queues[client]
	if queue == nil {
		queue = &clientQueue{turn: make(chan struct{}, 1)}
	}
	if pause > longestHold || queue.waiting >= maxWaitingPerClient {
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
	t.queues[client] = queue
	queue.waiting++
	t.waiting++
	return queue, pause, nil
}

func (t *throttle) leave(target digest, client string, right, judged bool) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.waiting--
	if t.queues[client].waiting--; t.queues[client].waiting == 0 {
		delete(t.queues, client)
	}
	if f, found := t.failures[target]; right {
		delete(t.failures, target)
	} else if found && !judged {
		t.failures[target] = failures{f.count - 1, f.last}
	}
}
