package batch_test

import (
	"context"
	"database/sql"
	"path/filepath"
	"sync"
	"testing"

	"github.com/dsmethods/ecm/methods"
	"github.com/dsmethods/ecm/methods/batch"
	"github.com/dsmethods/ecm/methods/internal/methodtest"
	"github.com/dsmethods/ecm/methods/remote"
	"github.com/dsmethods/ecm/policy"
	"github.com/dsmethods/ecm/repository"
	"github.com/dsmethods/ecm/repository/sqlstore"
)

func TestACallThatWaitsForItsTurnIsNotMadeForARemovedUser(t *testing.T) {
	ctx, stop := context.WithCancel(t.Context())
	store := must(sqlstore.Open(ctx, sqlstore.Options{Dir: t.TempDir()}))
	defer store.Close()
	mock := methodtest.NewService(t, methodtest.Answer("text/plain", "made"))
	model := methodtest.Composite(methodtest.Methods("OUT", methodtest.Setter("make", methodtest.Resource(mock.URL))))
	methodtest.Must(t, store.Ingest(ctx, repository.NewModelRecord("a:model", "", []byte(model))))
	methodtest.Must(t, store.Ingest(ctx, repository.NewRecord("a:1", "", "a:model")))

	// The account goes as soon as the run has reserved a turn.
	hasAccount := func(string) bool {
		var reserved int
		_ = store.Transact(ctx, "test", func(ctx context.Context, tx *sql.Tx) error {
			return tx.QueryRowContext(ctx, `SELECT count(*) FROM batch_runs WHERE next_call > 0`).Scan(&reserved)
		})
		return reserved == 0
	}
	rules := must(policy.OpenPolicy(ctx, must(policy.PolicyFile(filepath.Join(t.TempDir(), "policy.csv"))), nil))
	models := repository.NewModels(store, 4<<20, 0)
	guard := policy.NewGuard(store, models, rules, policy.GuardOptions{})
	service := must(methods.New(methods.Options{Guard: guard, Remote: must(remote.New(remote.Options{})), PublicURL: "http://ecm.invalid"}))
	runner := must(batch.New(ctx, batch.Options{Database: store, Guard: guard, Models: models, Methods: service, HasAccount: hasAccount}))
	var working sync.WaitGroup
	working.Go(func() { runner.Work(ctx) })
	defer working.Wait()
	defer stop()

	ada := policy.WithCaller(ctx, policy.Caller{Name: "ada", Roles: []string{"curator"}})
	run := must(runner.Start(ada, batch.Spec{Model: "a:model", Datastream: "OUT", Method: "make", Rate: 100}))
	methodtest.Eventually(t, "the run ends", func() bool {
		run = must(runner.Get(ada, run.ID))
		return run.State.Ended()
	})
	if calls := len(mock.Received()); run.State != batch.Cancelled || calls > 0 {
		t.Errorf("the run is %s, after %d calls", run.State, calls)
	}
}
