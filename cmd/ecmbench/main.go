// Command ecmbench measures the real ecm binary beside nginx and Caddy, all on
// loopback and in one run, so that its results are ratios and not the speed of
// one machine. It needs Linux with nginx, caddy and wrk, and is run from the
// repository's top folder. docs/performance.md describes the method.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"log"
	"net/http"
	"os"
	"os/exec"
	"os/signal"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"time"
)

// bench is one run.
type bench struct {
	dir      string
	binary   string
	rounds   int
	duration time.Duration
	objects  int // in the smallest store; the others have 10 and 100 times as many

	client *http.Client
	secure bool // servers that are started now speak TLS

	backend, nginx, caddy *process
	verdicts              []verdict
}

type work struct {
	name string
	run  func(*bench, context.Context) error
}

func works() []work {
	return []work{
		{"getter", (*bench).getter}, {"tls", (*bench).overTLS}, {"post", (*bench).post}, {"stream", (*bench).stream}, {"setter", (*bench).setter},
		{"rules", (*bench).rules}, {"fedora", (*bench).fedora}, {"scale", (*bench).scale}, {"import", (*bench).imports},
	}
}

func main() {
	var b bench
	var names []string
	for _, w := range works() {
		names = append(names, w.name)
	}
	only := flag.String("only", strings.Join(names, ","), "the `parts` to run")
	chart := flag.String("chart", "", "SVG `file` to draw the ratios in")
	flag.StringVar(&b.dir, "dir", "", "`folder` in which stores are kept between runs (default a temporary one); it needs 10 GiB")
	flag.StringVar(&b.binary, "ecm", "", "`binary` to measure (default built from ./cmd/ecm)")
	flag.IntVar(&b.rounds, "rounds", 3, "rounds for each contender; the median counts")
	flag.DurationVar(&b.duration, "duration", 5*time.Second, "length of a round, in whole seconds")
	flag.IntVar(&b.objects, "objects", 10_000, "objects in the smallest store")
	floor := flag.String("floor", "", "only serve a constant answer at this `address`; a run starts itself so")
	flag.Parse()
	if *floor != "" {
		log.Fatal(serveFloor(*floor))
	}
	chosen := strings.Split(*only, ",")
	if flag.NArg() > 0 || b.rounds < 1 || b.duration < time.Second || b.objects < 100 ||
		slices.ContainsFunc(chosen, func(name string) bool { return !slices.Contains(names, name) }) {
		flag.Usage()
		os.Exit(2)
	}
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	err := b.run(ctx, chosen)
	stop()
	b.printVerdicts()
	if err == nil && *chart != "" {
		err = os.WriteFile(*chart, drawChart(b.verdicts), 0o644)
	}
	if err != nil {
		fmt.Fprintln(os.Stderr, "ecmbench:", err)
		os.Exit(1)
	}
}

func (b *bench) run(ctx context.Context, chosen []string) (err error) {
	for _, program := range []string{"nginx", "caddy", "wrk"} {
		if _, err := exec.LookPath(program); err != nil {
			return fmt.Errorf("%w; on Debian, install nginx-light, caddy and wrk", err)
		}
	}
	if b.dir == "" {
		if b.dir, err = os.MkdirTemp("", "ecmbench-"); err != nil {
			return err
		}
		defer func() { err = errors.Join(err, os.RemoveAll(b.dir)) }()
	}
	if b.dir, err = filepath.Abs(b.dir); err != nil {
		return err
	}
	// nginx's workers give up root.
	if err := errors.Join(os.MkdirAll(b.dir, 0o755), os.Chmod(b.dir, 0o755)); err != nil {
		return err
	}
	if b.binary == "" {
		b.binary = filepath.Join(b.dir, "ecm")
		if output, err := exec.CommandContext(ctx, "go", "build", "-o", b.binary, "./cmd/ecm").CombinedOutput(); err != nil {
			return fmt.Errorf("building ecm: %w\n%s", err, output)
		}
	}
	if err := b.issueCertificate(); err != nil {
		return err
	}
	defer func() { stopAll(b.backend, b.nginx, b.caddy) }()
	if err := b.startPeers(ctx); err != nil {
		return err
	}
	for _, w := range works() {
		if slices.Contains(chosen, w.name) {
			if err := w.run(b, ctx); err != nil {
				return fmt.Errorf("%s: %w", w.name, err)
			}
		}
	}
	return nil
}
