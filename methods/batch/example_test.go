package batch_test

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"sync"
	"time"

	"github.com/dsmethods/ecm/methods"
	"github.com/dsmethods/ecm/methods/batch"
	"github.com/dsmethods/ecm/methods/remote"
	"github.com/dsmethods/ecm/policy"
	"github.com/dsmethods/ecm/repository"
	"github.com/dsmethods/ecm/repository/sqlstore"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func Example() {
	ctx, stop := context.WithCancel(context.Background())
	dir := must(os.MkdirTemp("", "example"))
	defer func() { _ = os.RemoveAll(dir) }()
	store := must(sqlstore.Open(ctx, sqlstore.Options{Dir: dir}))
	defer store.Close()
	_ = store.Ingest(ctx, repository.NewRecord("demo:1", "", "demo:model").Add("OBJ", repository.Managed, repository.Version{}, []byte("abc")))
	_ = store.Ingest(ctx, repository.NewRecord("demo:2", "", "demo:model"))
	_ = store.Ingest(ctx, repository.NewModelRecord("demo:model", "", []byte(`
		<dsCompositeModel><dsTypeModel ID="SUM"><extension name="METHODS"><methods>
		  <method name="sum">
		    <public><type>setter</type></public>
		    <resource url="http://${ecm.server}/services/checksum"/>
		    <messagebody kind="datastream" from="OBJ"/>
		  </method>
		</methods></extension></dsTypeModel></dsCompositeModel>`)))

	rules := must(policy.OpenPolicy(ctx, must(policy.PolicyFile(filepath.Join(dir, "policy.csv"))), nil))
	models := repository.NewModels(store, 4<<20, 0)
	guard := policy.NewGuard(store, models, rules, policy.GuardOptions{})
	service := must(methods.New(methods.Options{Guard: guard, Remote: must(remote.New(remote.Options{})), PublicURL: "http://localhost:8080"}))
	runner := must(batch.New(ctx, batch.Options{Database: store, Guard: guard, Models: models, Methods: service}))
	var working sync.WaitGroup
	working.Go(func() { runner.Work(ctx) })
	defer working.Wait()
	defer stop()

	ada := policy.WithCaller(ctx, policy.Caller{Name: "ada", Roles: []string{"curator"}})
	run := must(runner.Start(ada, batch.Spec{Model: "demo:model", Datastream: "SUM", Method: "sum"}))
	for !run.State.Ended() {
		time.Sleep(10 * time.Millisecond)
		run = must(runner.Get(ada, run.ID))
	}
	for item, err := range must(runner.Items(ada, run.ID, "")) {
		item = must(item, err)
		fmt.Printf("%s %s %q\n", item.PID, item.Outcome, item.Detail)
	}
	// Output:
	// demo:1 stored ""
	// demo:2 failed "demo:2 has no datastream OBJ"
}
