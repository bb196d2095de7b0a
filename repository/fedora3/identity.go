package fedora3

import (
	"context"
	"crypto/rand"
	"errors"
	"slices"
	"strings"
	"time"

	"github.com/dsmethods/ecm/repository"
)

// User is someone whose credentials Fedora has accepted.
type User struct {
	Name  string   // as Fedora spells it
	Roles []string // Fedora's own names, such as administrator

	proven time.Time
}

// Authenticate asks Fedora who is behind some credentials, and gives
// repository.ErrUnauthenticated for wrong ones. No read of content could tell,
// since Fedora goes on anonymously where the content is public.
func (s *Store) Authenticate(ctx context.Context, c Credentials) (User, error) {
	key := s.keyOf(c)
	if user, found := s.users.Get(key); found && time.Since(user.proven) < s.options.MaxAge {
		return user, nil
	}
	ctx, cancel := s.briefly(WithCredentials(ctx, c))
	defer cancel()
	s.sessions.Drop(key) // within one, Fedora would take an old password
	asked := time.Now()
	user, err := s.whoAmI(ctx)
	if errors.Is(err, repository.ErrNotFound) {
		user, err = User{Name: c.User}, s.proveByManagement(ctx)
	}
	// Fedora calls itself anonymous where it checks no passwords.
	if refused(err) || err == nil && (user.Name == "" || user.Name == "anonymous") {
		return User{}, repository.Errorf(repository.ErrUnauthenticated, "the user name or the password is wrong")
	} else if err != nil {
		return User{}, err
	}
	user.proven = asked
	s.users.Set(key, user)
	return user, nil
}

func (s *Store) whoAmI(ctx context.Context) (User, error) {
	root, err := s.document(ctx, request{path: "/user", about: "/user"}, "user")
	if err != nil {
		return User{}, err
	}
	user := User{Name: root.SelectAttrValue("id", "")}
	for _, attribute := range root.SelectElements("attribute") {
		if name := attribute.SelectAttrValue("name", ""); name == "fedoraRole" || name == "role" {
			for _, value := range attribute.SelectElements("value") {
				user.Roles = append(user.Roles, strings.TrimSpace(value.Text()))
			}
		}
	}
	slices.Sort(user.Roles)
	user.Roles = slices.Compact(user.Roles)
	return user, nil
}

// manage makes a management call that changes nothing and that every Fedora can answer.
func (s *Store) manage(ctx context.Context) error {
	_, err := s.document(ctx, request{
		path: datastreamPath(repository.FedoraObject, repository.DC), query: asXML(), about: nameOf(repository.FedoraObject, repository.DC),
	}, "datastreamProfile")
	return err
}

func (s *Store) proveByManagement(ctx context.Context) error {
	err := s.manage(ctx)
	if errors.Is(err, repository.ErrNotFound) {
		return garbled(err)
	} else if err != nil {
		return err
	}
	// The success proves something only where made-up credentials fail.
	switch err := s.manage(WithCredentials(ctx, Credentials{"ecm-" + rand.Text(), rand.Text()})); {
	case refused(err):
		return nil
	case err != nil:
		return err
	}
	return repository.Errorf(repository.ErrUnavailable, "Fedora accepts any password, so nobody can sign in until it checks them")
}

// Ping checks that Fedora answers, and lets the service account make management calls.
func (s *Store) Ping(ctx context.Context) error {
	ctx, cancel := s.briefly(AsService(ctx))
	defer cancel()
	return s.manage(ctx)
}
