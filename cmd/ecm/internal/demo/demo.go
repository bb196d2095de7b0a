// Package demo fills a store with a small made-up archive, so that there is something to try.
package demo

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"strings"

	"github.com/dsmethods/ecm/cmd/ecm/internal/backend"
	"github.com/dsmethods/ecm/cmd/ecm/internal/config"
	"github.com/dsmethods/ecm/policy"
	"github.com/dsmethods/ecm/repository"
)

// openReading is limited to the samples, in case the store later gets objects of its own.
const openReading = "p, role:everyone, sample:*, *, getDatastreamDissemination, allow\n"

// Tour is what a newcomer needs to try the demo.
type Tour struct {
	curator, admin string // passwords
}

// Prepare adds the samples that the store lacks, lets anyone read them, and gives two users new passwords.
func Prepare(ctx context.Context, c config.Store, log *slog.Logger) (_ *Tour, err error) {
	b, err := backend.Open(ctx, c, log)
	if err != nil {
		return nil, err
	}
	defer func() { err = errors.Join(err, b.Close()) }()
	users, err := b.Users(ctx)
	if err != nil {
		return nil, err
	}
	rules, err := b.Policy(ctx)
	if err != nil {
		return nil, err
	}
	if _, err := b.Store.Object(ctx, recordModel); err != nil && len(users.List(rules.Rules())) > 0 {
		return nil, errors.New("this store has users of its own, and --demo would change passwords and the policy: give it a new --data folder, or none")
	}
	for _, record := range samples() {
		if err := b.Store.Ingest(ctx, record); err != nil && !errors.Is(err, repository.ErrExists) {
			return nil, fmt.Errorf("adding %s: %w", record.PID, err)
		}
	}
	if err := allowReading(ctx, b); err != nil {
		return nil, err
	}
	tour := &Tour{curator: strings.ToLower(rand.Text()[:12]), admin: strings.ToLower(rand.Text()[:12])}
	for _, user := range [][2]string{{"curator", tour.curator}, {"admin", tour.admin}} {
		if err := errors.Join(users.Set(ctx, user[0], user[1]), rules.SetRoles(ctx, user[0], []string{user[0]})); err != nil {
			return nil, err
		}
	}
	return tour, nil
}

func allowReading(ctx context.Context, b *backend.Backend) error {
	source, err := b.PolicySource()
	if err != nil {
		return err
	}
	return source.Update(ctx, func(old []byte) ([]byte, error) {
		if string(old) != policy.DefaultPolicy {
			return old, nil
		}
		return append(old, openReading...), nil
	})
}

// Print tells how to try the server at base.
func (t *Tour) Print(w io.Writer, base string) {
	strings.NewReplacer("{base}", base, "{curator}", t.curator, "{admin}", t.admin).WriteString(w, tour) //nolint:errcheck // only a greeting
}

const tour = `
The ecm demo is running at {base}. Stop it with Ctrl-C.
Anyone may read. To write, sign in as one of:

    curator  {curator}
    admin    {admin}

Find objects, run their methods and edit models in a browser:

    {base}/console/

List the methods of a Dublin Core record:

    curl {base}/ecm/sample:lighthouse/datastreams/DC/methods

Call a getter, which converts the record to JSON:

    curl {base}/ecm/sample:lighthouse/datastreams/DC/methods/dumpAsJSON

Call a setter, which stores its service's answer as a new version:

    curl -u curator:{curator} -d collection=sample:favourites {base}/ecm/sample:lighthouse/datastreams/RELS-EXT/methods/moveTo

Read six values from inside a NetCDF file, or browse {base}/w10n/sample:tides/?output=html:

    curl -g '{base}/w10n/sample:tides/CURRENTS/u[0,0:6]'

Make a thumbnail of every picture. Run it again, and it finds nothing to do:

    ECM_PASSWORD={curator} ecm batch run --server {base} --user curator --model sample:PictureModel TN thumbnail --only-stale

See who changed what:

    curl {base}/ecm/sample:lighthouse/datastreams/RELS-EXT/history

`
