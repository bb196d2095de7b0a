// Package backend opens what the configuration names: the store, the users and the policy.
package backend

import (
	"cmp"
	"context"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"

	"github.com/dsmethods/ecm/cmd/ecm/internal/config"
	"github.com/dsmethods/ecm/policy"
	"github.com/dsmethods/ecm/repository"
	"github.com/dsmethods/ecm/repository/sqlstore"
)

// Backend is an open store with no guard around it. Commands use it as it is,
// since whoever can run them can read the files anyway.
type Backend struct {
	Store  *sqlstore.Store
	Models *repository.Models
	config config.Store
	log    *slog.Logger
}

// Open opens the store, and creates it if there is none.
func Open(ctx context.Context, c config.Store, log *slog.Logger) (*Backend, error) {
	store, err := sqlstore.Open(ctx, sqlstore.Options{Dir: c.Data, MaxXMLSize: c.Limits.InlineXML, MaxXMLDepth: c.Limits.Depth, Log: log})
	if err != nil {
		return nil, err
	}
	models := repository.NewModels(store, c.Limits.Model, 0)
	store.OnChange(models.Forget)
	return &Backend{Store: store, Models: models, config: c, log: log}, nil
}

// OpenExisting is for commands that only read, where a new, empty store would hide a mistyped folder.
func OpenExisting(ctx context.Context, c config.Store, log *slog.Logger) (*Backend, error) {
	if !sqlstore.Exists(c.Data) {
		return nil, fmt.Errorf("there is no store in %s: name its folder with --data", c.Data)
	}
	return Open(ctx, c, log)
}

// Close closes the store.
func (b *Backend) Close() error { return b.Store.Close() }

// UsersSource returns where the users are kept.
func (b *Backend) UsersSource() (policy.Source, error) {
	return b.file(b.config.Users, "users.htpasswd", policy.UsersFile)
}

// PolicySource returns where the policy is kept.
func (b *Backend) PolicySource() (policy.Source, error) {
	return b.file(b.config.Policy, "policy.csv", policy.PolicyFile)
}

func (b *Backend) file(chosen, name string, open func(string) (policy.Source, error)) (policy.Source, error) {
	path := cmp.Or(chosen, filepath.Join(b.config.Data, name))
	if err := os.MkdirAll(filepath.Dir(path), 0o750); err != nil {
		return nil, err
	}
	return open(path)
}

// Users reads the users.
func (b *Backend) Users(ctx context.Context) (*policy.Users, error) {
	source, err := b.UsersSource()
	if err != nil {
		return nil, err
	}
	return policy.OpenUsers(ctx, source, policy.UsersOptions{Log: b.log})
}

// Policy reads the policy.
func (b *Backend) Policy(ctx context.Context) (*policy.Policy, error) {
	source, err := b.PolicySource()
	if err != nil {
		return nil, err
	}
	return policy.OpenPolicy(ctx, source, b.log)
}

// Guard puts a policy around the store.
func (b *Backend) Guard(p *policy.Policy) *policy.Guard {
	return policy.NewGuard(b.Store, b.Models, p, policy.GuardOptions{MaxRelsExt: b.config.Limits.InlineXML})
}
