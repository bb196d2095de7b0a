// Package metrics counts requests, method calls and calls to services, for
// Prometheus and for the console. No label holds a PID, a user or a host that
// came from data, and the number of label values is bounded.
package metrics

import (
	"net/http"
	"strconv"
	"sync"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"
)

// Past maxLabels names, further ones are counted together as other.
const (
	maxLabels = 200
	other     = "(other)"
)

// Metrics is one server's counters. It is safe for concurrent use.
type Metrics struct {
	registry *prometheus.Registry
	requests family
	methods  family
	services family
}

// family is the counts and times of one kind of call, by name and status.
type family struct {
	calls    *prometheus.CounterVec
	failures *prometheus.CounterVec
	seconds  *prometheus.HistogramVec

	mu     sync.RWMutex
	series map[string]*series
}

// series keeps one name's counters at hand, which spares each call the hashing of labels.
type series struct {
	name     string
	ok       prometheus.Counter
	found    func() prometheus.Counter // of 302, which only some names ever have
	failures prometheus.Counter
	seconds  prometheus.Observer
	recent   recent
}

// New returns counters at zero.
func New() *Metrics {
	m := &Metrics{registry: prometheus.NewRegistry()}
	m.registry.MustRegister(collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	m.requests.register(m.registry, "ecm_http", "route", "Requests")
	m.methods.register(m.registry, "ecm_method", "method", "Invocations of methods")
	m.services.register(m.registry, "ecm_service", "service", "Calls to services")
	return m
}

func (f *family) register(registry *prometheus.Registry, prefix, label, what string) {
	f.series = map[string]*series{}
	f.calls = prometheus.NewCounterVec(prometheus.CounterOpts{Name: prefix + "_calls_total", Help: what + ", by HTTP status; 0 is none."}, []string{label, "status"})
	f.failures = prometheus.NewCounterVec(prometheus.CounterOpts{Name: prefix + "_errors_total", Help: what + " that failed through no fault of the caller."}, []string{label})
	f.seconds = prometheus.NewHistogramVec(prometheus.HistogramOpts{
		Name: prefix + "_duration_seconds", Help: what + ", by the time they took.", Buckets: prometheus.ExponentialBuckets(0.0005, 3, 13),
	}, []string{label})
	registry.MustRegister(f.calls, f.failures, f.seconds)
}

func (f *family) observe(name string, status int, failed bool, took time.Duration) *series {
	f.mu.RLock()
	s := f.series[name]
	f.mu.RUnlock()
	if s == nil {
		s = f.add(name)
	}
	switch status {
	case http.StatusOK:
		s.ok.Inc()
	case http.StatusFound:
		s.found().Inc()
	default:
		f.calls.WithLabelValues(s.name, strconv.Itoa(status)).Inc()
	}
	if failed {
		s.failures.Inc()
	}
	s.seconds.Observe(took.Seconds())
	return s
}

func (f *family) add(name string) *series {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.series[name] == nil && len(f.series) >= maxLabels {
		name = other
	}
	if f.series[name] == nil {
		f.series[name] = &series{
			name: name, ok: f.calls.WithLabelValues(name, "200"), failures: f.failures.WithLabelValues(name), seconds: f.seconds.WithLabelValues(name),
			found: sync.OnceValue(func() prometheus.Counter { return f.calls.WithLabelValues(name, "302") }),
		}
	}
	return f.series[name]
}

// Request counts a request by its route's pattern, which is empty where it has none.
func (m *Metrics) Request(route string, status int, brokenOff bool, took time.Duration) {
	m.requests.observe(route, status, brokenOff || status >= http.StatusInternalServerError, took)
}

// Method counts an invocation, from any handler, up to where its answer begins.
func (m *Metrics) Method(name string, status int, took time.Duration) {
	m.methods.observe(name, status, status >= http.StatusInternalServerError, took)
}

// Handler writes the counters in Prometheus's format.
func (m *Metrics) Handler() http.Handler {
	return promhttp.HandlerFor(m.registry, promhttp.HandlerOpts{})
}
