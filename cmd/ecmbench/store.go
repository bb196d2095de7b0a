package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"

	"golang.org/x/sync/errgroup"

	"github.com/dsmethods/ecm/policy"
	"github.com/dsmethods/ecm/repository"
	"github.com/dsmethods/ecm/repository/sqlstore"
)

const (
	user, password                = "ada", "only for the benchmark"
	model          repository.PID = "model:bench"
	contentSize                   = 4 << 10
)

const composite = `<dsCompositeModel><dsTypeModel ID="OBJ"><extension name="METHODS"><methods>
  <method name="small"><public><docs>1 KiB.</docs></public><resource url="BACKEND/${pid}/small"/></method>
  <method name="post"><public><docs>Posts the content.</docs></public><resource url="BACKEND/${pid}/post"/><messagebody kind="datastream"/></method>
  <method name="redirect" redirect="true"><public><docs>Redirects.</docs></public><resource url="BACKEND/${pid}/small"/></method>
  <method name="cached"><public><docs>1 KiB, kept.</docs></public><resource url="BACKEND/${pid}/small"/><cache seconds="3600"/></method>
  <method name="gibibyte"><public><docs>1 GiB.</docs></public><resource url="BACKEND/gibibyte"/></method>
  <method name="hundred"><public><docs>100 MiB.</docs></public><resource url="BACKEND/hundred"/></method>
  <method name="fresh"><public><docs>Stores 4 KiB.</docs><type>setter</type></public><resource url="BACKEND/${pid}/fresh"/></method>
</methods></extension></dsTypeModel></dsCompositeModel>`

// record is object number n: Dublin Core, relations, and content of its own of
// the given size. For size 0 all objects share their content and their Dublin Core.
func record(n, size int) *repository.Record {
	r := repository.NewRecord(repository.PID(fmt.Sprint("bench:", n)), fmt.Sprint("Object ", n), model)
	if size == 0 {
		n, r.Datastreams[0].Versions[0].Open = 0, repository.OpenBytes([]byte("<dc/>"))
	}
	return r.Add("OBJ", repository.Managed, repository.Version{MIMEType: "text/plain"}, fmt.Appendf(nil, "%*d", size, n))
}

// store returns a data folder with the given number of objects, and adds those that an earlier run has not.
func (b *bench) store(ctx context.Context, name string, objects, size int) (dir string, err error) {
	dir = filepath.Join(b.dir, fmt.Sprint(name, "-", objects))
	store, err := sqlstore.Open(ctx, sqlstore.Options{Dir: dir})
	if err != nil {
		return "", err
	}
	defer func() { err = errors.Join(err, store.Close()) }()
	if _, err := store.Object(ctx, model); err != nil {
		fmt.Fprintf(os.Stderr, "making a store of %d objects\n", objects)
		writers, ctx := errgroup.WithContext(ctx)
		writers.SetLimit(256)
		for n := 0; n < objects && ctx.Err() == nil; n++ {
			writers.Go(func() error {
				if err := store.Ingest(ctx, record(n, size)); !errors.Is(err, repository.ErrExists) {
					return err
				}
				return nil
			})
		}
		if err := writers.Wait(); err != nil {
			return "", err
		}
	}
	// Only once: a new hash would fail the sign-ins that a running server is checking.
	if users, _ := os.ReadFile(filepath.Join(dir, "users.htpasswd")); !strings.Contains(string(users), user+":") {
		err = b.command(ctx, password, "user", "add", "--data", dir, user, "--role", "curator", "--password-stdin")
	}
	declared := strings.ReplaceAll(composite, "BACKEND", b.backend.scheme+"://"+b.backend.address)
	return dir, errors.Join(err, b.command(ctx, declared, "model", "put", "--data", dir, string(model), "-"))
}

func (b *bench) command(ctx context.Context, stdin string, args ...string) error {
	cmd := exec.CommandContext(ctx, b.binary, args...)
	cmd.Stdin = strings.NewReader(stdin)
	if output, err := cmd.CombinedOutput(); err != nil {
		return fmt.Errorf("ecm %s: %w\n%s", args[0], err, output)
	}
	return nil
}

// serve runs ecm with its defaults, but for the access log, which the peers do not write either.
func (b *bench) serve(ctx context.Context, dir string, flags ...string) (*process, error) {
	return b.start(ctx, "ecm-"+filepath.Base(dir), func(address string) (*exec.Cmd, error) {
		cmd := exec.Command(b.binary, append([]string{"serve", "--data", dir, "--listen", address, "--access-log=false"}, flags...)...)
		cmd.Env = append(os.Environ(), "ECM_FEDORA_USER="+serviceAccount, "ECM_FEDORA_PASSWORD="+password)
		return cmd, nil
	})
}

// serveSmallest runs ecm on the store that most parts use.
func (b *bench) serveSmallest(ctx context.Context, flags ...string) (*process, error) {
	dir, err := b.store(ctx, "store", b.objects, contentSize)
	if err != nil {
		return nil, err
	}
	return b.serve(ctx, dir, flags...)
}

// longPolicy returns the default policy behind rules of every kind, 1,000 in all. None of them is decisive, so the last one is.
func longPolicy() string {
	var text strings.Builder
	for i := range 1000 - strings.Count(policy.DefaultPolicy, "\np, ") {
		fmt.Fprintf(&text, []string{
			"p, user%d, bench:*, OBJ, modifyDatastream, allow\n",
			"p, role:curator, collection%d:*, *, *, deny\n",
			"p, role:everyone, model=closed:%d, *, *, deny\n",
			"p, role:authenticated, bench:%d, NOTES, *, deny\n",
			"p, role:everyone, has=EMBARGO%d, *, *, deny\n",
		}[i%5], i)
	}
	return text.String() + policy.DefaultPolicy + "g, " + user + ", role:curator\n"
}
