package console

import (
	"context"
	"errors"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/gin-gonic/gin"
	"golang.org/x/text/unicode/norm"

	"github.com/dsmethods/ecm/cmd/ecm/internal/handlers"
	"github.com/dsmethods/ecm/policy"
	"github.com/dsmethods/ecm/repository"
)

var errInFedora = handlers.Errorf(http.StatusNotFound, "the users of this archive are Fedora's, and are managed there")

type accountPage struct {
	Roles       []string
	HasPassword bool
	Changed     bool
	Fault       string
}

func (s *site) newAccountPage(c *gin.Context) (accountPage, error) {
	ctx := c.Request.Context()
	caller := policy.CallerFrom(ctx)
	_, local := s.Users.Fingerprint(caller.Name)
	return accountPage{Roles: s.Policy.Rules().RolesOf(caller), HasPassword: local && !s.InFedora}, policy.RequireSignedIn(ctx)
}

func (s *site) account(c *gin.Context) error {
	page, err := s.newAccountPage(c)
	if err != nil {
		return err
	}
	page.Changed = c.Query("changed") != ""
	return render(s, c, "account", "Your account", page)
}

func (s *site) changePassword(c *gin.Context) error {
	f, err := s.readForm(c)
	if err != nil {
		return err
	}
	page, err := s.newAccountPage(c)
	if err != nil {
		return err
	} else if !page.HasPassword {
		return handlers.Errorf(http.StatusConflict, "this archive keeps no password of yours: change it where you sign in")
	}
	if err := s.setOwnPassword(c, f); err != nil {
		page.Fault = fault(c, err)
		return render(s, c, "account", "Your account", page)
	}
	return seeOther(c, s.base+"/account?changed=1")
}

// setOwnPassword ends the user's other sessions, and renews this one.
func (s *site) setOwnPassword(c *gin.Context, f form) error {
	ctx := c.Request.Context()
	name, password := policy.CallerFrom(ctx).Name, f.Get("new")
	if password != f.Get("again") {
		return handlers.Errorf(http.StatusBadRequest, "the two new passwords differ, so nothing was changed")
	}
	// The same limit on guessing holds here as for signing in.
	if _, err := s.Users.Authenticate(ctx, name, f.Get("old"), c.ClientIP()); errors.Is(err, repository.ErrUnauthenticated) {
		return handlers.Errorf(http.StatusForbidden, "the present password is wrong, so nothing was changed")
	} else if err != nil {
		return err
	}
	if err := s.Users.Set(ctx, name, password); err != nil {
		return err
	}
	proof, err := s.Accounts.SignIn(ctx, name, password, c.ClientIP())
	if err == nil && tokenOf(c) != "" {
		s.setCookie(c, s.seal.close(name, proof, time.Now()))
	}
	return err
}

func (s *site) requireUserManager(ctx context.Context) error {
	if err := s.Guard.Require(ctx, policy.Administer, "", ""); err != nil || !s.InFedora {
		return err
	}
	return errInFedora
}

type usersPage struct {
	Users   []policy.User
	Editing bool   // the form is about a user who exists
	Self    bool   // and who is the caller
	Name    string // in the form
	Roles   []roleChoice
	Notice  string
	Fault   string
}

type roleChoice struct {
	Name  string
	Given bool
}

func (s *site) users(c *gin.Context) error {
	if err := s.requireUserManager(c.Request.Context()); err != nil {
		return err
	}
	page := usersPage{Name: c.Query("name")}
	if _, page.Editing = s.Users.Fingerprint(page.Name); !page.Editing {
		page.Name = ""
	}
	page.Notice = map[string]string{"add": "The user was added.", "save": "The user was changed.", "remove": "The user was removed."}[c.Query("done")]
	return s.renderUsers(c, page, s.Policy.Rules().GrantedTo(page.Name))
}

func (s *site) renderUsers(c *gin.Context, page usersPage, given []string) error {
	rules := s.Policy.Rules()
	page.Users, page.Self = s.Users.List(rules), page.Editing && isCaller(c.Request.Context(), page.Name)
	for _, role := range rules.Roles() {
		page.Roles = append(page.Roles, roleChoice{role, slices.Contains(given, role)})
	}
	return render(s, c, "users", "Users", page)
}

func isCaller(ctx context.Context, name string) bool {
	return norm.NFC.String(name) == policy.CallerFrom(ctx).Name
}

func (s *site) editUser(c *gin.Context) error {
	ctx := c.Request.Context()
	f, err := s.readForm(c)
	if err == nil {
		err = s.requireUserManager(ctx)
	}
	if err != nil {
		return err
	}
	action, name, roles := f.Get("do"), strings.TrimSpace(f.Get("name")), filled(f.Values["role"])
	// Half a change would leave a user without the roles that were meant.
	if err := s.changeUser(context.WithoutCancel(ctx), action, name, f.Get("password"), roles); err != nil {
		return s.renderUsers(c, usersPage{Editing: action != "add", Name: name, Fault: fault(c, err)}, roles)
	}
	return seeOther(c, s.base+"/users?done="+url.QueryEscape(action))
}

func (s *site) changeUser(ctx context.Context, action, name, password string, roles []string) error {
	switch _, exists := s.Users.Fingerprint(name); {
	case exists && action == "add":
		return handlers.Errorf(http.StatusConflict, "there is a user %s already", name)
	case !exists && action != "add":
		return handlers.Errorf(http.StatusNotFound, "there is no user %.80q", name)
	case isCaller(ctx, name): // so that the archive keeps an administrator
		return handlers.Errorf(http.StatusConflict, "only another administrator can change your roles or remove you")
	case action == "remove":
		// The password goes first, so that a broken policy cannot keep someone in.
		if err := s.Users.Remove(ctx, name); err != nil {
			return err
		}
		return s.Policy.SetRoles(ctx, name, nil)
	}
	for _, role := range roles {
		if _, err := policy.ParseRole(role); err != nil {
			return err
		}
	}
	if action == "add" || password != "" {
		if err := s.Users.Set(ctx, name, password); err != nil {
			return err
		}
	}
	return s.Policy.SetRoles(ctx, name, roles)
}
