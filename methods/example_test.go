package methods_test

import (
	"context"
	"fmt"
	"io"
	"os"
	"path/filepath"

	"github.com/dsmethods/ecm/methods"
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
	ctx := context.Background()
	dir := must(os.MkdirTemp("", "example"))
	defer func() { _ = os.RemoveAll(dir) }()
	store := must(sqlstore.Open(ctx, sqlstore.Options{Dir: dir}))
	defer store.Close()
	_ = store.Ingest(ctx, repository.NewRecord("demo:1", "A title", "demo:model"))
	_ = store.Ingest(ctx, repository.NewModelRecord("demo:model", "", []byte(`
		<dsCompositeModel><dsTypeModel ID="DC"><extension name="METHODS"><methods>
		  <method name="json">
		    <public/>
		    <resource url="http://${ecm.server}/jsondumper?for=${pid}"/>
		    <messagebody kind="datastream"/>
		  </method>
		</methods></extension></dsTypeModel></dsCompositeModel>`)))

	rules := must(policy.OpenPolicy(ctx, must(policy.PolicyFile(filepath.Join(dir, "policy.csv"))), nil))
	models := repository.NewModels(store, 4<<20, 0)
	store.OnChange(models.Forget)
	service := must(methods.New(methods.Options{
		Guard:     policy.NewGuard(store, models, rules, policy.GuardOptions{}),
		Remote:    must(remote.New(remote.Options{})),
		PublicURL: "http://localhost:8080",
	}))

	_, err := service.Bind(ctx, "demo:1", "DC", "json")
	fmt.Println(methods.Classify(err).Status)

	ctx = policy.WithCaller(ctx, policy.Caller{Name: "ada"})
	binding := must(service.Bind(ctx, "demo:1", "DC", "json"))
	plan := must(binding.Plan(ctx, methods.Call{}))
	fmt.Println(plan.HTTPMethod, plan.URL)

	result := must(binding.Invoke(ctx, methods.Call{}))
	defer result.Body.Close()
	_, _ = io.Copy(os.Stdout, result.Body)
	// Output:
	// 401
	// POST http://localhost:8080/jsondumper?for=demo%3A1
	// {"title":["A title"],"identifier":["demo:1"]}
}
