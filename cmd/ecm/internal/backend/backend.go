// Package backend opens what the configuration names: the store, the users and the policy.
package backend

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"

	"github.com/dsmethods/ecm/cmd/ecm/internal/config"
	"github.com/dsmethods/ecm/policy"
	"github.com/dsmethods/ecm/repository"
	"github.com/dsmethods/ecm/repository/fedora3"
	"github.com/dsmethods/ecm/repository/sqlstore"
)

// Backend is an open store with no guard around it. Commands use it as it is,
// since whoever can run them can read the files anyway.
type Backend struct {
	Store  *sqlstore.Store
	Fedora *fedora3.Store // holds the objects in place of Store; nil unless UseFedora was called
	Models *repository.Models
	// Created is the absolute path of the store if Open has just made it, and otherwise empty.
	Created string
	config  config.Store
	log     *slog.Logger
}

// Open opens the store, and creates it if there is none.
func Open(ctx context.Context, c config.Store, log *slog.Logger) (*Backend, error) {
	if c.Database != "" && c.Blobs == "" {
		return nil, errors.New("--database needs --blobs: s3://BUCKET/PREFIX, or a folder that all servers share")
	}
	blobs, err := openBlobs(c.Blobs, c.S3Role, log)
	if err != nil {
		return nil, err
	}
	isNew := c.Database == "" && !sqlstore.Exists(c.Data)
	options := sqlstore.Options{
		Dir: c.Data, Database: c.Database, Connections: c.Connections, ObjectCache: c.ObjectCache, Blobs: blobs,
		MaxXMLSize: c.Limits.InlineXML, MaxXMLDepth: c.Limits.Depth, Log: log,
	}
	if c.ObjectCache == 0 {
		// A command passes each object once, so a server's caches would only make its memory grow.
		options.ObjectCache, options.ContentCache = 2<<20, 2<<20
	}
	store, err := sqlstore.Open(ctx, options)
	if err != nil {
		return nil, err
	}
	models := repository.NewModels(store, c.Limits.Model, 0)
	store.OnChange(models.Forget)
	b := &Backend{Store: store, Models: models, config: c, log: log}
	if isNew {
		if b.Created, err = filepath.Abs(c.Data); err != nil {
			b.Created = c.Data
		}
		log.Info("created a new store", "path", b.Created)
	}
	if err := b.markIfNew(ctx); err != nil {
		return nil, errors.Join(err, b.Close())
	}
	return b, nil
}

// OpenExisting is for commands that only read, where a new, empty store would hide a mistyped folder.
func OpenExisting(ctx context.Context, c config.Store, log *slog.Logger) (*Backend, error) {
	if c.Database == "" && !sqlstore.Exists(c.Data) {
		return nil, fmt.Errorf("there is no store in %s: name its folder with --data", c.Data)
	}
	return Open(ctx, c, log)
}

// OpenForAccounts is [OpenExisting], but also takes a folder that so far holds only users or a policy.
func OpenForAccounts(ctx context.Context, c config.Store, log *slog.Logger) (*Backend, error) {
	for _, name := range []string{usersName, policyName} {
		if _, err := os.Stat(filepath.Join(c.Data, name)); err == nil {
			return Open(ctx, c, log)
		}
	}
	return OpenExisting(ctx, c, log)
}

// Close closes the store.
func (b *Backend) Close() error { return b.Store.Close() }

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

// Guard puts a policy around the store. rights may be nil.
func (b *Backend) Guard(p *policy.Policy, rights *policy.Rights) *policy.Guard {
	return policy.NewGuard(b.Objects(), b.Models, p, policy.GuardOptions{MaxRelsExt: b.config.Limits.InlineXML, Rights: rights})
}
