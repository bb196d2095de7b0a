package backend

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/dsmethods/ecm/policy"
)

const (
	usersName  = "users.htpasswd"
	policyName = "policy.csv"
)

// document is the users or the policy.
type document struct {
	name    string
	chosen  string // the file that a flag names
	initial string
	file    func(path string) (policy.Source, error)
}

func (b *Backend) usersDocument() document {
	return document{usersName, b.config.Users, "", policy.UsersFile}
}

func (b *Backend) policyDocument() document {
	if b.Fedora != nil {
		return document{policyName, b.config.Policy, policy.FedoraPolicy, policy.FedoraPolicyFile}
	}
	return document{policyName, b.config.Policy, policy.DefaultPolicy, policy.PolicyFile}
}

func (b *Backend) source(d document) (policy.Source, error) {
	if d.chosen == "" && b.config.Database != "" {
		return b.Store.Document(d.name, []byte(d.initial)), nil
	}
	if _, err := os.Stat(d.chosen); d.chosen != "" && errors.Is(err, fs.ErrNotExist) {
		// After a typing mistake, the default rules would otherwise replace the site's own unnoticed.
		b.log.Warn("the file does not exist, so a new "+d.name+" is made there; check the path if you meant an existing one", "path", d.chosen)
	}
	return d.file(cmp.Or(d.chosen, filepath.Join(b.config.Data, d.name)))
}

// UsersSource returns where the users are kept.
func (b *Backend) UsersSource() (policy.Source, error) { return b.source(b.usersDocument()) }

// PolicySource returns where the policy is kept.
func (b *Backend) PolicySource() (policy.Source, error) { return b.source(b.policyDocument()) }

// refuseItself fails if target is this same store. Such a copy would report success, though nothing has moved.
func (b *Backend) refuseItself(target *Backend) error {
	if b.config.Database != target.config.Database {
		return nil
	}
	if b.config.Database != "" {
		return errors.New("the source and the target are the same database: to copy from --data, leave out --database and --blobs, also as variables and in the --config file")
	}
	ours, _ := os.Stat(b.config.Data) // both are open, so both exist
	theirs, _ := os.Stat(target.config.Data)
	if os.SameFile(ours, theirs) {
		return errors.New("the source and the target are the same folder: name another with --to-data")
	}
	return nil
}

// CopyDocuments gives target our users, our policy and our settings for XACML and Hydra rights.
// It leaves a file that target has changed, and returns its name.
func (b *Backend) CopyDocuments(ctx context.Context, target *Backend) (left []string, err error) {
	if err := b.refuseItself(target); err != nil {
		return nil, err
	}
	if err := b.copyRights(ctx, target); err != nil {
		return nil, err
	}
	for _, pair := range [][2]document{{b.usersDocument(), target.usersDocument()}, {b.policyDocument(), target.policyDocument()}} {
		from, err := b.source(pair[0])
		if err != nil {
			return nil, err
		}
		to, err := target.source(pair[1])
		if err != nil {
			return nil, err
		}
		text, err := from.Load(ctx)
		if err != nil {
			return nil, err
		}
		differs := false
		err = to.Update(ctx, func(old []byte) ([]byte, error) {
			if differs = string(old) != pair[1].initial && !bytes.Equal(old, text); differs {
				return old, nil
			}
			return text, nil
		})
		if err != nil {
			return nil, fmt.Errorf("copying %s: %w", from, err)
		}
		if differs {
			left = append(left, pair[1].name)
		}
	}
	return left, nil
}
