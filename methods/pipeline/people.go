package pipeline

import (
	"cmp"
	"context"
	"errors"
	"net/http"
	"slices"
	"strings"

	"github.com/dsmethods/ecm/policy"
	"github.com/dsmethods/ecm/repository"
	"github.com/dsmethods/ecm/substitution"
)

// Archive has the data services that read the repository and its users.
type Archive struct {
	Guard *policy.Guard
	// Users and Policy tell who there is. Without them, only the viewer and the owner are known.
	Users  *policy.Users
	Policy *policy.Policy
	// DatastreamURL is the public URL under which a datastream's content and methods are.
	DatastreamURL func(repository.PID, repository.DSID) string
}

// People is people.get. One user's own profile is a person, and anything else a collection.
func (a *Archive) People(ctx context.Context, q *Query) (substitution.Value, error) {
	users, single, err := a.choose(ctx, q, false)
	if err != nil {
		return substitution.Value{}, err
	}
	owner, _, err := q.Owner.known()
	if err != nil {
		return substitution.Value{}, err
	}
	person := func(u policy.User) substitution.Value {
		// A name is text, which can also be asked for what OpenSocial's Name has.
		return record("id", u.Name, "displayName", u.Name).
			With("name", substitution.Text(u.Name).Extend(record("formatted", u.Name))).With("roles", substitution.Texts(u.Roles)).
			With("isViewer", substitution.Bool(u.Name == policy.CallerFrom(ctx).Name)).With("isOwner", substitution.Bool(u.Name == owner))
	}
	if single {
		return q.item(person(users[0])), nil
	}
	return q.collection(each(users, person))
}

// choose returns the users that userId and groupId name. strangers admits names that cannot sign in here.
func (a *Archive) choose(ctx context.Context, q *Query, strangers bool) (chosen []policy.User, single bool, err error) {
	if err := policy.RequireSignedIn(ctx); err != nil {
		return nil, false, err
	}
	caller := policy.CallerFrom(ctx)
	owner, hidden, err := q.Owner.known()
	if err != nil {
		return nil, false, err
	}
	everyone := a.everyone(caller, owner)
	ids := q.list("userId")
	if len(ids) == 0 {
		ids = []string{"@viewer"}
	}
	var named []policy.User
	for _, id := range ids {
		switch id {
		case "@viewer", "@me":
			id = caller.Name
		case "@owner":
			if id = owner; hidden != nil {
				return nil, false, hidden
			} else if id == "" {
				return nil, false, Errorf(http.StatusNotFound, "@owner stands for nobody, because the object has no owner")
			}
		}
		i := slices.IndexFunc(everyone, func(u policy.User) bool { return u.Name == id })
		switch {
		case len(named) >= q.MaxScan:
			return nil, false, Errorf(http.StatusBadRequest, "userId names more than the limit of %d users", q.MaxScan)
		case slices.ContainsFunc(named, func(u policy.User) bool { return u.Name == id }):
		case i >= 0:
			named = append(named, everyone[i])
		case strangers:
			named = append(named, policy.User{Name: id})
		default:
			return nil, false, Errorf(http.StatusNotFound, "there is no user %.60q", id)
		}
	}
	group := cmp.Or(q.Get("groupId"), "@self")
	var belongs func(u policy.User) bool
	switch {
	case group == "@self":
		return named, len(ids) == 1, nil
	case group == "@all":
		return everyone, false, nil
	case group == "@friends":
		belongs = func(u policy.User) bool {
			return slices.ContainsFunc(named, func(of policy.User) bool {
				return of.Name != u.Name && slices.ContainsFunc(of.Roles, func(role string) bool { return slices.Contains(u.Roles, role) })
			})
		}
	case strings.HasPrefix(group, "@"):
		return nil, false, Errorf(http.StatusNotFound, "there is no group %.60q: write @self, @friends, @all or a role", group)
	default:
		belongs = func(u policy.User) bool { return slices.Contains(u.Roles, strings.TrimPrefix(group, "role:")) }
	}
	return slices.DeleteFunc(everyone, func(u policy.User) bool { return !belongs(u) }), false, nil
}

func refused(err error) bool {
	return errors.Is(err, repository.ErrForbidden) || errors.Is(err, repository.ErrUnauthenticated)
}

// everyone adds the viewer and the owner to the local users, since both may be known only elsewhere.
func (a *Archive) everyone(viewer policy.Caller, owner string) (users []policy.User) {
	rolesOf := func(c policy.Caller) []string { return c.Roles }
	if a.Policy != nil {
		rules := a.Policy.Rules()
		if rolesOf = rules.RolesOf; a.Users != nil {
			users = slices.Clone(a.Users.List(rules))
		}
	}
	for _, c := range []policy.Caller{{Name: owner}, viewer} {
		if c.Name != "" {
			users = append(slices.DeleteFunc(users, func(u policy.User) bool { return u.Name == c.Name }), policy.User{Name: c.Name, Roles: rolesOf(c)})
		}
	}
	slices.SortFunc(users, func(a, b policy.User) int { return strings.Compare(a.Name, b.Name) })
	return users
}
