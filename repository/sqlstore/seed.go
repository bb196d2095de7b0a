package sqlstore

import (
	"context"
	"fmt"

	"github.com/dsmethods/ecm/repository"
)

const selectSeeded = `SELECT count(*) FROM settings WHERE name = 'seeded'`

// seed gives a new store the four models that Fedora's clients count on. It
// does so once: a model that an administrator has purged stays away.
func (s *Store) seed(ctx context.Context) error {
	var done int
	if err := s.db.queryRow(ctx, selectSeeded).Scan(&done); err != nil || done > 0 {
		return s.db.explain(err)
	}
	var arrivals []*arrival
	for pid, label := range map[repository.PID]string{
		repository.FedoraObject:      "The model of every object",
		repository.ContentModel:      "The model of content models",
		repository.ServiceDefinition: "The model of service definitions",
		repository.ServiceDeployment: "The model of service deployments",
	} {
		composite := `<dsCompositeModel xmlns="info:fedora/fedora-system:def/dsCompositeModel#"/>`
		a, err := s.receive(ctx, repository.NewModelRecord(pid, label, []byte(composite)), nil)
		if err != nil {
			return fmt.Errorf("creating %s: %w", pid, err)
		}
		a.pristine = true
		arrivals = append(arrivals, a)
	}
	return s.update(ctx, "seed", func(t *transaction) error {
		if err := t.queryRow(selectSeeded).Scan(&done); err != nil || done > 0 {
			return err
		}
		for _, a := range arrivals {
			if err := s.insert(t, a); err != nil {
				return err
			}
		}
		return t.exec(`INSERT INTO settings (name, value) VALUES ('seeded', $1)`, []byte("1"))
	})
}

// Pristine reports whether pid is one of the models that the store began with, and nobody has changed it.
func (s *Store) Pristine(ctx context.Context, pid repository.PID) (bool, error) {
	var n int
	err := s.db.queryRow(ctx, `SELECT count(*) FROM objects WHERE pid = $1 AND pristine = 1`, string(pid)).Scan(&n)
	return n > 0, s.db.explain(err)
}
