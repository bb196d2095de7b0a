package console

import (
	"context"
	"encoding/json"
	"fmt"
	"slices"
	"time"

	"github.com/dsmethods/ecm/policy"
	"github.com/dsmethods/ecm/repository"
)

// maxSignOuts bounds what one user can make the servers remember. A full list
// also ends every session that is older than all in it, so none that drops out comes back.
const maxSignOuts = 32

// signOuts has for each user, in order, the expiry of the sessions that were ended before it.
type signOuts map[string][]int64

func parseSignOuts(data []byte) (signOuts, error) {
	all := signOuts{}
	if len(data) == 0 {
		return all, nil
	}
	if err := json.Unmarshal(data, &all); err != nil {
		return nil, fmt.Errorf("reading the sessions that have ended: %w", err)
	}
	return all, nil
}

// checkSignedOut reads the list each time, so that a sign-out holds on every server at once.
func checkSignedOut(ctx context.Context, source policy.Source, name string, expires int64) error {
	data, err := source.Load(ctx)
	if err != nil {
		return err
	}
	all, err := parseSignOuts(data)
	if ended := all[name]; slices.Contains(ended, expires) || len(ended) >= maxSignOuts && expires < ended[0] {
		return repository.Errorf(repository.ErrUnauthenticated, "the session has ended: sign in again")
	}
	return err
}

func noteSignOut(ctx context.Context, source policy.Source, name string, expires int64, now time.Time) error {
	return source.Update(ctx, func(data []byte) ([]byte, error) {
		all, err := parseSignOuts(data)
		if err != nil {
			return nil, err
		}
		ended := append(all[name], expires)
		slices.Sort(ended)
		all[name] = ended[max(0, len(ended)-maxSignOuts):]
		// Another server's clock may be behind ours.
		over := now.Add(-time.Hour).UnixNano()
		for user, ended := range all {
			if all[user] = slices.DeleteFunc(ended, func(at int64) bool { return at < over }); len(all[user]) == 0 {
				delete(all, user)
			}
		}
		return json.Marshal(all)
	})
}
