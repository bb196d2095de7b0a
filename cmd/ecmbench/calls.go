package main

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"time"
)

// small is a GET that ends in the back end's 1 KiB. The peers get the same bytes as ecm does.
func (b *bench) small(name string, server *process, method string) contender {
	return contender{name: name, server: server, suffix: "methods/" + method, objects: b.objects, want: smallAnswer(), size: 1024}
}

func (b *bench) getter(ctx context.Context) error {
	ecm, err := b.serveSmallest(ctx)
	if err != nil {
		return err
	}
	floor, err := b.startFloor(ctx)
	defer stopAll(ecm, floor)
	if err != nil {
		return err
	}
	r, err := b.race(ctx, "1 KiB answers", b.small("nginx", b.nginx, "small"), b.small("Caddy", b.caddy, "small"),
		b.small("ecm getter", ecm, "small"), b.small("ecm cached getter", ecm, "cached"),
		contender{name: "ecm listing", server: ecm, suffix: "methods", objects: b.objects, want: `name="fresh"`, size: 1024},
		contender{name: "ecm redirect", server: ecm, suffix: "methods/redirect", objects: b.objects, status: http.StatusFound, want: b.backend.address + "/bench:"},
		b.small("net/http alone, with a constant answer", floor, "small"))
	if err != nil {
		return err
	}
	b.ratio("Getter, 1 KiB, to Caddy", r[2].rate/r[1].rate, 1.2)
	b.ratio("Getter, 1 KiB, to nginx", r[2].rate/r[0].rate, 0.75)
	b.ratio("Cached getter, to nginx", r[3].rate/r[0].rate, 1.2)
	b.ratio("Listing, to nginx", r[4].rate/r[0].rate, 1.2)
	b.ratio("Redirect, to nginx", r[5].rate/r[0].rate, 1.2)
	return nil
}

func (b *bench) post(ctx context.Context) error {
	ecm, err := b.serveSmallest(ctx)
	if err != nil {
		return err
	}
	defer stopAll(ecm)
	caddy := b.small("Caddy", b.caddy, "post")
	caddy.verb, caddy.body = http.MethodPost, strings.Repeat("x", contentSize)
	r, err := b.race(ctx, "4 KiB posted", caddy, b.small("ecm getter", ecm, "post"))
	if err != nil {
		return err
	}
	b.ratio("Getter that posts 4 KiB, to Caddy", r[1].rate/r[0].rate, 1)
	return nil
}

func (b *bench) rules(ctx context.Context) error {
	path := filepath.Join(b.dir, "long-policy.csv")
	if err := os.WriteFile(path, []byte(longPolicy()), 0o600); err != nil {
		return err
	}
	short, err := b.serveSmallest(ctx)
	if err != nil {
		return err
	}
	long, err := b.serveSmallest(ctx, "--policy", path)
	defer stopAll(short, long)
	if err != nil {
		return err
	}
	r, err := b.race(ctx, "Policy rules", b.small("the default", short, "small"), b.small("1,000", long, "small"))
	if err != nil {
		return err
	}
	b.ratio("1,000 rules, to the default policy", r[1].rate/r[0].rate, 0.9)
	return nil
}

func (b *bench) setter(ctx context.Context) error {
	// A store of its own, since this one grows.
	dir, err := b.store(ctx, "written", b.objects, contentSize)
	if err != nil {
		return err
	}
	defer func() { _ = os.RemoveAll(dir) }()
	ecm, err := b.serve(ctx, dir)
	if err != nil {
		return err
	}
	defer stopAll(ecm)
	setter := contender{name: "ecm setter", server: ecm, verb: http.MethodPost, suffix: "methods/fresh", objects: b.objects, want: smallAnswer(), size: contentSize}
	var ours, plain, named []float64
	var p99s []float64
	var last round
	for range b.rounds {
		if err := setter.check(ctx); err != nil {
			return err
		}
		if last, err = b.load(ctx, setter, b.duration); err != nil {
			return err
		}
		fileOnly, err1 := b.syncedFiles(false)
		withName, err2 := b.syncedFiles(true)
		if err := errors.Join(err1, err2); err != nil {
			return err
		}
		p99s = append(p99s, last.p99.Seconds()*1000)
		ours, plain, named = append(ours, last.rate), append(plain, fileOnly), append(named, withName)
	}
	fmt.Printf("\n| Durable writes of 4 KiB | a second |\n|---|---|\n| one writer that syncs each file | %.0f |\n| the same, syncing the folder too | %.0f |\n", median(plain), median(named))
	fmt.Printf("| ecm setters (last round: %d CPU µs each, p99 %.0f ms) | %.0f |\n", last.cpu.Microseconds(), last.p99.Seconds()*1000, median(ours))
	b.ratio("Setters, to one syncing writer", median(ours)/median(plain), 3)
	b.bound("Setters' p99", median(p99s), 50, " ms")
	return nil
}

// syncedFiles returns how many new files one writer can make durable in a second.
func (b *bench) syncedFiles(folderToo bool) (rate float64, err error) {
	dir, err := os.MkdirTemp(b.dir, "files-")
	if err != nil {
		return 0, err
	}
	folder, err := os.Open(dir)
	if err != nil {
		return 0, err
	}
	// The sync keeps the removal's cost out of the next round.
	defer func() { err = errors.Join(err, os.RemoveAll(dir), folder.Sync(), folder.Close()) }()
	n, began := 0, time.Now()
	for ; time.Since(began) < b.duration; n++ {
		file, err := os.Create(filepath.Join(dir, fmt.Sprint(n)))
		if err != nil {
			return 0, err
		}
		_, err = fmt.Fprintf(file, "%*d", contentSize, n)
		if err = errors.Join(err, file.Sync(), file.Close()); err == nil && folderToo {
			err = folder.Sync()
		}
		if err != nil {
			return 0, err
		}
	}
	return float64(n) / time.Since(began).Seconds(), nil
}

const serviceAccount = "service"

// fedora counts what an ecm in front asks of a Fedora, for which a second ecm stands in.
func (b *bench) fedora(ctx context.Context) error {
	dir, err := b.store(ctx, "store", b.objects, contentSize)
	if err != nil {
		return err
	}
	if err := b.command(ctx, password, "user", "add", "--data", dir, serviceAccount, "--role", "admin", "--password-stdin"); err != nil {
		return err
	}
	fedora, err := b.serve(ctx, dir)
	if err != nil {
		return err
	}
	defer stopAll(fedora)
	var requests atomic.Int64
	counter := httptest.NewServer(&httputil.ReverseProxy{Rewrite: func(r *httputil.ProxyRequest) {
		requests.Add(1)
		r.SetURL(&url.URL{Scheme: "http", Host: fedora.address})
	}})
	defer counter.Close()
	front, err := b.serve(ctx, filepath.Join(b.dir, "front"), "--fedora", counter.URL+"/fedora")
	if err != nil {
		return err
	}
	defer stopAll(front)
	for range 2 { // the first time warms it
		requests.Store(0)
		if err := errors.Join(b.small("getter", front, "small").check(ctx), b.small("posting getter", front, "post").check(ctx)); err != nil {
			return err
		}
	}
	b.bound("Fedora requests a getter, warm", float64(requests.Load())/(2*checks), 2, "")
	return nil
}
