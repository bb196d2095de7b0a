// Package batch runs a setter over many objects, and whenever a trigger asks for it.
//
// A run is a list of objects and an outcome for each. [Runner.Start] writes it into
// the store's own database, where every server that calls [Runner.Work] takes a share
// of it as River jobs. An object's outcome is written in the same transaction as its
// new version, so a run that is broken off at any moment neither loses a result nor
// stores one twice. Each call is made in the starter's name, under the policy of that moment.
package batch

import (
	"cmp"
	"context"
	"crypto/rand"
	"database/sql"
	"errors"
	"fmt"
	"log/slog"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/riverqueue/river"
	"github.com/riverqueue/river/riverdriver"
	"github.com/riverqueue/river/riverdriver/riverdatabasesql"
	"github.com/riverqueue/river/riverdriver/riversqlite"
	"github.com/riverqueue/river/rivermigrate"
	"github.com/riverqueue/river/rivertype"

	"github.com/dsmethods/ecm/methods"
	"github.com/dsmethods/ecm/policy"
	"github.com/dsmethods/ecm/repository"
	"github.com/dsmethods/ecm/repository/sqlstore"
)

// Options configure a Runner. Database, Guard, Models and Methods are required.
type Options struct {
	// Database holds the runs and jobs. Unless AsService is set, it also holds the objects.
	Database *sqlstore.Store
	Guard    *policy.Guard
	Models   *repository.Models
	Methods  *methods.Service
	// HasAccount reports whether a name is among the server's own users. The work of
	// one who was, and no longer is, stops. It may be nil.
	HasAccount func(name string) bool
	// AsService is set where the objects are in a Fedora. It returns a context in
	// which the service account is used there. Runs then need [policy.Administer].
	AsService func(context.Context) context.Context
	// Triggers turns triggers on, for writes that go through a [Watched] store.
	Triggers bool

	MaxConcurrency int           // of one run on one server; 64 where zero
	MaxActive      int           // runs that one user has under way; 16 where zero
	TriggerWorkers int           // triggered calls at once on one server; 4 where zero
	Takeover       time.Duration // of silence, after which a server's jobs go to others; 5 s where zero
	Keep           time.Duration // a run that has ended; 30 days where zero

	Log *slog.Logger // may be nil
}

// Runner starts, steers and works runs. It is safe for concurrent use.
type Runner struct {
	options Options
	id      string // of this server among the workers
	reader  *sql.DB
	river   jobQueue
	wake    chan struct{}

	settleItem, addToTally *sql.Stmt
	migrateLater           func(context.Context) error // set if the disk was full at the start

	working atomic.Int64 // jobs under way here
	worked  atomic.Bool  // a job began since the last beat

	mu     sync.Mutex
	shifts map[string]*shift // by queue
}

const (
	triggerQueue = "triggers"
	// maxAttempts is out of reach, because each kind of job counts its own tries.
	maxAttempts = 10_000
	// pollInterval is how soon a server notices new jobs and runs, and the end of a run.
	pollInterval = 200 * time.Millisecond
)

// jobQueue is River's client. Its generic type would be compiled again in every package that holds a Runner.
type jobQueue interface {
	Start(context.Context) error
	Stopped() <-chan struct{}
	Queues() *river.QueueBundle
	InsertTx(context.Context, *sql.Tx, river.JobArgs, *river.InsertOpts) (*rivertype.JobInsertResult, error)
	InsertManyTx(context.Context, *sql.Tx, []river.InsertManyParams) ([]*rivertype.JobInsertResult, error)
	JobList(context.Context, *river.JobListParams) (*river.JobListResult, error)
}

// New returns a Runner, and brings River's tables up to date. It works no jobs until [Runner.Work].
func New(ctx context.Context, options Options) (*Runner, error) {
	options.MaxConcurrency = cmp.Or(options.MaxConcurrency, 64)
	options.MaxActive = cmp.Or(options.MaxActive, 16)
	options.TriggerWorkers = cmp.Or(options.TriggerWorkers, 4)
	options.Takeover = cmp.Or(options.Takeover, 5*time.Second)
	options.Keep = cmp.Or(options.Keep, 30*24*time.Hour)
	options.Log = cmp.Or(options.Log, slog.New(slog.DiscardHandler))
	handles := options.Database.Handles()
	r := &Runner{options: options, id: newID(), reader: handles.Reader, wake: make(chan struct{}, 1), shifts: map[string]*shift{}}

	log := slog.New(warningsOnly{options.Log.Handler()})
	driver := newDriver(handles)
	err := migrate(ctx, options.Database, driver, log)
	if errors.Is(err, repository.ErrNoSpace) {
		// Reads need no queue, so Work makes up for this when there is room.
		r.migrateLater = func(ctx context.Context) error { return migrate(ctx, options.Database, driver, log) }
	} else if err != nil {
		return nil, fmt.Errorf("preparing the job queue: %w", err)
	}
	if err := r.prepare(ctx, handles.Writer); err != nil {
		return nil, err
	}
	workers := river.NewWorkers()
	river.AddWorker(workers, river.WorkFunc(counted(r, r.list)))
	river.AddWorker(workers, river.WorkFunc(counted(r, r.find)))
	river.AddWorker(workers, river.WorkFunc(counted(r, r.workChunk)))
	river.AddWorker(workers, river.WorkFunc(counted(r, r.workTrigger)))
	river.AddWorker(workers, river.WorkFunc(counted(r, r.workChange)))
	r.river, err = river.NewClient(driver, &river.Config{
		ID: r.id, Logger: log, Workers: workers, PollOnly: true,
		Queues:        map[string]river.QueueConfig{triggerQueue: {MaxWorkers: options.TriggerWorkers}},
		FetchCooldown: 5 * time.Millisecond, FetchPollInterval: pollInterval,
		// A call may take any time. Jobs are taken over by their server's silence, not by their age.
		JobTimeout: -1, MaxAttempts: maxAttempts, CompletedJobRetentionPeriod: time.Hour,
	})
	return r, err
}

// openDriver returns River's driver for the store's database, with River's tables up to date.
func newDriver(handles sqlstore.Handles) riverdriver.Driver[*sql.Tx] {
	if handles.Engine == sqlstore.PostgreSQL {
		return riverdatabasesql.New(handles.Writer)
	}
	return riversqlite.New(handles.Writer)
}

// migrate takes one step to a transaction, as PostgreSQL needs, under a lock that keeps replicas apart.
func migrate(ctx context.Context, database *sqlstore.Store, driver riverdriver.Driver[*sql.Tx], log *slog.Logger) error {
	migrator, err := rivermigrate.New(driver, &rivermigrate.Config{Logger: log})
	for more := true; more && err == nil; {
		err = database.Transact(ctx, "river", func(ctx context.Context, tx *sql.Tx) error {
			//nolint:staticcheck // deprecated for running several steps at once, and Migrate takes no lock
			result, err := migrator.MigrateTx(ctx, tx, rivermigrate.DirectionUp, &rivermigrate.MigrateOpts{MaxSteps: 1})
			more = err == nil && len(result.Versions) > 0
			return err
		})
	}
	return err
}

// warningsOnly keeps River's account of its routine out of the log.
type warningsOnly struct{ slog.Handler }

func (h warningsOnly) Enabled(ctx context.Context, level slog.Level) bool {
	return level >= slog.LevelWarn && h.Handler.Enabled(ctx, level)
}

const idLength = 12

func newID() string { return strings.ToLower(rand.Text()[:idLength]) }

func (r *Runner) inFedora() bool { return r.options.AsService != nil }

// actor is the user in whose name a job works.
type actor struct {
	Name    string   `json:"name"`
	Roles   []string `json:"roles,omitempty"`
	Account bool     `json:"account,omitempty"` // was one of the server's own users
	// Client is where they were, for XACML rules that ask.
	Client policy.Client `json:"client,omitzero"`
}

func (r *Runner) actorOf(ctx context.Context) actor {
	c := policy.CallerFrom(ctx)
	return actor{c.Name, c.Roles, r.options.HasAccount != nil && r.options.HasAccount(c.Name), policy.ClientFrom(ctx)}
}

func (r *Runner) removed(a actor) bool {
	return a.Account && r.options.HasAccount != nil && !r.options.HasAccount(a.Name)
}

func (r *Runner) as(ctx context.Context, a actor) context.Context {
	if r.inFedora() {
		ctx = r.options.AsService(ctx)
	}
	return policy.WithClient(policy.WithCaller(ctx, policy.Caller{Name: a.Name, Roles: a.Roles}), a.Client)
}
