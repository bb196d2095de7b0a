package main

import (
	"cmp"
	"context"
	"encoding/base64"
	"fmt"
	"io"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"time"
)

// contender is a server and the request that it is given.
type contender struct {
	name    string
	server  *process
	verb    string // GET where empty
	suffix  string // of the path, behind the datastream
	body    string
	objects int

	status int    // 200 where zero
	want   string // part of the answer or its Location
	size   int    // the least that an answer's body has
}

func authorization() string {
	return "Basic " + base64.StdEncoding.EncodeToString([]byte(user+":"+password))
}

func (c contender) open(ctx context.Context, object int) (*http.Response, error) {
	url := fmt.Sprintf("%s://%s/ecm/bench:%d/datastreams/OBJ/%s", c.server.scheme, c.server.address, object, c.suffix)
	request, err := http.NewRequestWithContext(ctx, c.verb, url, strings.NewReader(c.body))
	if err != nil {
		return nil, err
	}
	request.Header.Set("Authorization", authorization())
	return c.server.client.Transport.RoundTrip(request)
}

const checks = 20

// check looks at whole answers, for objects from the first to the last. wrk can only count statuses and bytes.
func (c contender) check(ctx context.Context) error {
	for i := range checks {
		response, err := c.open(ctx, i*(c.objects-1)/(checks-1))
		if err != nil {
			return err
		}
		body, err := io.ReadAll(response.Body)
		_ = response.Body.Close()
		if err != nil || response.StatusCode != cmp.Or(c.status, http.StatusOK) || len(body) < c.size ||
			!strings.Contains(string(body)+response.Header.Get("Location"), c.want) {
			return fmt.Errorf("%s answered %s with %d bytes: %.300s", c.name, response.Status, len(body), body)
		}
	}
	return nil
}

// round is what wrk measured.
type round struct {
	rate        float64 // requests a second
	cpu         time.Duration
	median, p99 time.Duration
}

// stride is a prime, so every object comes once before any comes again, and no two setters meet.
const stride = 7919

const script = `
local n = %d
request = function()
  n = (n + %d) %% %d
  return %q .. n .. %q
end
done = function(s, latency)
  local e = s.errors
  io.write(string.format("result %%d %%d %%d %%d %%d %%d\n", s.requests, s.duration, s.bytes,
    e.connect + e.read + e.write + e.status + e.timeout, latency:percentile(50), latency:percentile(99)))
end
`

func (b *bench) load(ctx context.Context, c contender, duration time.Duration) (round, error) {
	tail := fmt.Sprintf("/datastreams/OBJ/%s HTTP/1.1\r\nHost: %s\r\nAuthorization: %s\r\n", c.suffix, c.server.address, authorization())
	if c.verb == http.MethodPost {
		tail += fmt.Sprintf("Content-Length: %d\r\n", len(c.body))
	}
	path := filepath.Join(b.dir, "load.lua")
	// A round goes on where the last one ended, so that it does not find that one's objects in a cache.
	start := c.server.asked * stride % int64(c.objects)
	if err := os.WriteFile(path, fmt.Appendf(nil, script, start, stride, c.objects, cmp.Or(c.verb, http.MethodGet)+" /ecm/bench:", tail+"\r\n"+c.body), 0o644); err != nil {
		return round{}, err
	}
	before := c.server.cpu()
	output, err := exec.CommandContext(ctx, "wrk", "-t1", "-c32", fmt.Sprintf("-d%ds", duration/time.Second), "--timeout", "20s", "-s", path, c.server.scheme+"://"+c.server.address).CombinedOutput()
	used := c.server.cpu() - before
	_, result, _ := strings.Cut(string(output), "result ")
	var requests, micros, bytes, failures, median, p99 int64
	if _, unread := fmt.Sscan(result, &requests, &micros, &bytes, &failures, &median, &p99); err != nil || unread != nil ||
		requests == 0 || failures > 0 || bytes < requests*int64(c.size) {
		return round{}, fmt.Errorf("%s failed under load:\n%s", c.name, output)
	}
	c.server.asked += requests
	return round{
		rate: float64(requests) / float64(micros) * 1e6, cpu: used / time.Duration(requests),
		median: time.Duration(median) * time.Microsecond, p99: time.Duration(p99) * time.Microsecond,
	}, nil
}

// warmUp asks for each object twice, or for as many as the middle store has.
func (b *bench) warmUp(ctx context.Context, c contender) (err error) {
	for enough := c.server.asked + int64(min(2*c.objects, 10*b.objects)); err == nil && c.server.asked < enough; {
		_, err = b.load(ctx, c, 2*time.Second)
	}
	return err
}

// race warms each contender up, gives them turns, prints a table, and returns the median round of each.
func (b *bench) race(ctx context.Context, title string, contenders ...contender) ([]round, error) {
	rounds := make([][]round, len(contenders))
	for _, c := range contenders {
		if err := b.warmUp(ctx, c); err != nil {
			return nil, err
		}
	}
	for range b.rounds {
		for i, c := range contenders {
			if err := c.check(ctx); err != nil {
				return nil, err
			}
			r, err := b.load(ctx, c, b.duration)
			if err != nil {
				return nil, err
			}
			rounds[i] = append(rounds[i], r)
		}
	}
	fmt.Printf("\n| %s | requests/s | slowest, fastest round | CPU µs a request | median ms | p99 ms | peak MiB |\n|---|---|---|---|---|---|---|\n", title)
	medians := make([]round, len(contenders))
	for i, c := range contenders {
		slices.SortFunc(rounds[i], func(x, y round) int { return cmp.Compare(x.rate, y.rate) })
		m := rounds[i][b.rounds/2]
		medians[i] = m
		fmt.Printf("| %s | %.0f | %.0f, %.0f | %d | %.2f | %.1f | %.0f |\n", c.name, m.rate, rounds[i][0].rate, rounds[i][b.rounds-1].rate,
			m.cpu.Microseconds(), m.median.Seconds()*1000, m.p99.Seconds()*1000, c.server.peakMiB())
	}
	return medians, nil
}

func median(values []float64) float64 { return slices.Sorted(slices.Values(values))[len(values)/2] }
