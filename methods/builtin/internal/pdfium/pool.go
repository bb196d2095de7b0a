package pdfium

import (
	"bufio"
	"cmp"
	"context"
	"encoding/gob"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"sync"
	"time"

	"golang.org/x/sync/semaphore"
)

// Pool starts workers when they are needed, and keeps them for a while. Its caller bounds how many calls run at once.
type Pool struct {
	limits Limits
	// starting lets one worker start at a time, so that the second finds what the first has compiled.
	starting *semaphore.Weighted

	mu   sync.Mutex
	idle []*process
}

// NewPool starts nothing yet.
func NewPool(limits Limits) *Pool { return &Pool{limits: limits, starting: semaphore.NewWeighted(1)} }

// process is the server's end of a worker.
type process struct {
	command *exec.Cmd
	orders  *gob.Encoder
	reports *gob.Decoder
	expiry  *time.Timer
}

// assign gives the job to an idle worker, or else to a new one.
func (p *Pool) assign(ctx context.Context, j job) (*process, error) {
	for w := p.takeIdle(); w != nil; w = p.takeIdle() {
		if w.send(order{Job: &j}) == nil {
			return w, nil
		}
		w.stop() // something killed it while it waited
	}
	if err := p.starting.Acquire(ctx, 1); err != nil {
		return nil, err
	}
	w, err := start()
	if err != nil {
		p.starting.Release(1)
		return nil, fmt.Errorf("%w to start: %v", ErrWorker, err) //nolint:errorlint // a missing program must not look like a missing file
	}
	// A caller who gives up does not end the compilation, or callers with short timeouts would never see it finish.
	ready := make(chan error)
	go func() {
		err := w.awaitStart()
		p.starting.Release(1)
		select {
		case ready <- err:
		case <-ctx.Done():
			if err == nil {
				p.release(w)
			}
		}
	}()
	select {
	case <-ctx.Done():
		return nil, ctx.Err()
	case err := <-ready:
		if err != nil {
			return nil, err
		}
	}
	if err := w.send(order{Job: &j}); err != nil {
		w.stop()
		return nil, err
	}
	return w, nil
}

func (p *Pool) takeIdle() *process {
	p.mu.Lock()
	defer p.mu.Unlock()
	if len(p.idle) == 0 {
		return nil
	}
	w := p.idle[len(p.idle)-1]
	p.idle = p.idle[:len(p.idle)-1]
	w.expiry.Stop()
	return w
}

func (p *Pool) release(w *process) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.idle = append(p.idle, w)
	w.expiry = time.AfterFunc(p.limits.Idle, func() {
		p.mu.Lock()
		defer p.mu.Unlock()
		if i := slices.Index(p.idle, w); i >= 0 {
			p.idle = slices.Delete(p.idle, i, i+1)
			w.stop()
		}
	})
}

func start() (*process, error) {
	// On Linux this name still means the running program after an upgrade has replaced its file.
	program := "/proc/self/exe"
	if runtime.GOOS != "linux" {
		var err error
		if program, err = os.Executable(); err != nil {
			return nil, err
		}
	}
	cache, err := os.UserCacheDir()
	if err == nil {
		cache = filepath.Join(cache, "ecm", "pdfium")
	}
	// The worker gets none of the server's environment, which may hold secrets.
	command := &exec.Cmd{Path: program, Args: []string{os.Args[0], workerArgument}, Env: []string{cacheVariable + "=" + cache}}
	in, inErr := command.StdinPipe()
	out, outErr := command.StdoutPipe()
	if err := cmp.Or(inErr, outErr); err != nil {
		return nil, err
	}
	return &process{command: command, orders: gob.NewEncoder(in), reports: gob.NewDecoder(bufio.NewReader(out))}, command.Start()
}

// awaitStart waits until PDFium is compiled, and stops a worker that fails to get there.
func (w *process) awaitStart() error {
	defer time.AfterFunc(5*time.Minute, w.kill).Stop()
	m, err := w.receive()
	if err == nil && m.Failure != "" {
		err = fmt.Errorf("%w to start: %s", ErrWorker, m.Failure)
	}
	if err != nil {
		w.stop()
	}
	return err
}

func (w *process) send(o order) error { return lost(w.orders.Encode(o)) }

func (w *process) receive() (*report, error) {
	m := new(report)
	return m, lost(w.reports.Decode(m))
}

func lost(err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("%w: it ended unexpectedly (%w)", ErrWorker, err)
}

func (w *process) kill() { _ = w.command.Process.Kill() } // it may have ended already

func (w *process) stop() {
	w.kill()
	_ = w.command.Wait() // it reports the kill
}
