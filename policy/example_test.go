package policy_test

import (
	"context"
	"fmt"
	"log"
	"os"
	"path/filepath"

	"github.com/dsmethods/ecm/policy"
	"github.com/dsmethods/ecm/repository"
	"github.com/dsmethods/ecm/repository/sqlstore"
)

func Example() {
	ctx := context.Background()
	check := func(err error) {
		if err != nil {
			log.Fatal(err)
		}
	}
	dir, err := os.MkdirTemp("", "ecm")
	check(err)
	defer func() { check(os.RemoveAll(dir)) }()
	store, err := sqlstore.Open(ctx, sqlstore.Options{Dir: dir})
	check(err)
	defer store.Close()
	models := repository.NewModels(store, 4<<20, 0)
	store.OnChange(models.Forget)

	file, err := policy.PolicyFile(filepath.Join(dir, "policy.csv"))
	check(err)
	rules, err := policy.OpenPolicy(ctx, file, nil)
	check(err)
	check(rules.SetRoles(ctx, "ada", []string{"curator"}))
	guard := policy.NewGuard(store, models, rules, policy.GuardOptions{})

	ada := policy.WithCaller(ctx, policy.Caller{Name: "ada"})
	fmt.Println(guard.Ingest(ctx, repository.NewRecord("demo:1", "A map")))
	fmt.Println(guard.Ingest(ada, repository.NewRecord("demo:1", "A map")))
	fmt.Println(guard.Purge(ada, "demo:1"))
	why, err := guard.Explain(ada, policy.ModifyDatastream, "demo:1", "DC")
	check(err)
	fmt.Println(why.Decisions[0])
	// Output:
	// sign in to do this
	// <nil>
	// ada lacks the right administer on demo:1
	// modifyDatastream is allowed by line 10: p, role:curator, *, *, modifyDatastream, allow
}
