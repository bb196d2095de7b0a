// Package command serves the programs that an operator names with --command, as if they were built-in converters.
// There is no shell. Each run has a folder and a process group of its own, and sees none of the server's environment.
package command

import (
	"context"
	"fmt"
	"net/http"
	"time"

	"golang.org/x/sync/semaphore"

	"github.com/dsmethods/ecm/methods/builtin"
)

// Options set the limits. All are required.
type Options struct {
	Timeout    time.Duration // for a run, and again for the wait before it
	MaxRunning int
	MaxCalls   int   // running and waiting
	MaxSize    int64 // bytes of input, and of output
}

// Commands is safe for concurrent use.
type Commands struct {
	options        Options
	lines          map[string]*line
	calls, running *semaphore.Weighted
}

// New reads the values of --command, checks that each program can be found, and removes what a killed server's runs have left.
func New(definitions []string, o Options) (*Commands, error) {
	c := &Commands{o, map[string]*line{}, semaphore.NewWeighted(int64(o.MaxCalls)), semaphore.NewWeighted(int64(o.MaxRunning))}
	for _, text := range definitions {
		l, err := parseLine(text)
		if err == nil {
			err = l.findProgram()
		}
		if err == nil && c.lines[l.name] != nil {
			err = fmt.Errorf("there is already a command named %s", l.name)
		}
		if err != nil {
			return nil, fmt.Errorf("--command %q: %w", text, err)
		}
		c.lines[l.name] = l
	}
	if len(c.lines) > 0 {
		removeAbandoned()
	}
	return c, nil
}

// Service returns the service of a name. That of an unknown name refuses every call.
func (c *Commands) Service(name string) builtin.Service {
	return func(ctx context.Context, request builtin.Request) (*builtin.Response, error) {
		l := c.lines[name]
		if l == nil {
			return nil, &builtin.Error{Status: http.StatusNotFound, Message: fmt.Sprintf("this server has no command %.80q: its operator can add one with --command", name)}
		}
		if !c.calls.TryAcquire(1) {
			return nil, c.busy()
		}
		defer c.calls.Release(1)
		return c.serve(ctx, l, request)
	}
}

// awaitTurn waits until fewer than MaxRunning programs run.
func (c *Commands) awaitTurn(ctx context.Context) error {
	waiting, cancel := context.WithTimeout(ctx, c.options.Timeout)
	defer cancel()
	if err := c.running.Acquire(waiting, 1); err != nil && ctx.Err() == nil {
		return c.busy()
	} else if err != nil {
		return ctx.Err()
	}
	return nil
}

func (c *Commands) busy() error {
	return &builtin.Error{Status: http.StatusServiceUnavailable, Message: fmt.Sprintf("too many calls are waiting for a command, of which %d may run at once; try again", c.options.MaxRunning)}
}
