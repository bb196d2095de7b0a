package metrics

import (
	"context"
	"errors"
	"maps"
	"net/http"
	"slices"
	"sync"
	"time"

	"github.com/dsmethods/ecm/methods/remote"
)

// Window is how many minutes of each service's past are kept.
const Window = 60

// Tally is the calls in some span of time.
type Tally struct {
	Calls, Errors int64
	Total, Max    time.Duration
}

// Mean is the time that a call took on average.
func (t Tally) Mean() time.Duration { return t.Total / time.Duration(max(t.Calls, 1)) }

func (t *Tally) add(failed bool, took time.Duration) {
	t.Calls, t.Total, t.Max = t.Calls+1, t.Total+took, max(t.Max, took)
	if failed {
		t.Errors++
	}
}

// Service is what this process has seen of one service.
type Service struct {
	Name    string
	Tally                 // since the process started
	Minutes [Window]Tally // the last is the present one
}

type recent struct {
	mu      sync.Mutex
	all     Tally
	minutes [Window]struct {
		Tally
		number int64
	}
}

// Call counts a call to a service.
func (m *Metrics) Call(o remote.Outcome) {
	name := o.Service
	if !o.Trusted {
		name = "(hosts from data)"
	}
	// A caller that leaves, or whose own body fails, says nothing about the service.
	failed := o.Status >= http.StatusInternalServerError || o.Err != nil && !errors.Is(o.Err, context.Canceled) && !errors.Is(o.Err, remote.ErrBody)
	r := &m.services.observe(name, o.Status, failed, o.Duration).recent
	now := time.Now().Unix() / 60
	r.mu.Lock()
	defer r.mu.Unlock()
	minute := &r.minutes[now%Window]
	if minute.number != now {
		minute.Tally, minute.number = Tally{}, now
	}
	minute.add(failed, o.Duration)
	r.all.add(failed, o.Duration)
}

// Services returns each service that was called, by name.
func (m *Metrics) Services() []Service {
	m.services.mu.RLock()
	defer m.services.mu.RUnlock()
	var services []Service
	oldest := time.Now().Unix()/60 - Window + 1
	for _, name := range slices.Sorted(maps.Keys(m.services.series)) {
		r := &m.services.series[name].recent
		r.mu.Lock()
		service := Service{Name: name, Tally: r.all}
		for _, minute := range r.minutes {
			if at := minute.number - oldest; at >= 0 && at < Window {
				service.Minutes[at] = minute.Tally
			}
		}
		r.mu.Unlock()
		services = append(services, service)
	}
	return services
}
