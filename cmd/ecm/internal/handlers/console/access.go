package console

import (
	"net/netip"
	"strings"

	"github.com/gin-gonic/gin"

	"github.com/dsmethods/ecm/policy"
	"github.com/dsmethods/ecm/repository"
)

// accessPage asks what ecm policy check does.
type accessPage struct {
	User, Roles, PID, Datastream, Action, From string

	Actions []policy.Action
	Answer  *policy.Explanation // nil until a question is asked
}

func (s *site) access(c *gin.Context) error {
	if err := s.Guard.Require(c.Request.Context(), policy.Administer, "", ""); err != nil {
		return err
	}
	field := func(name string) string { return strings.TrimSpace(c.Query(name)) }
	page := accessPage{
		User: field("user"), Roles: field("roles"), PID: field("pid"), Datastream: field("datastream"), Action: field("action"), From: field("from"),
		Actions: []policy.Action{policy.Read, policy.ModifyDatastream, policy.ModifyObject, policy.Ingest, policy.Administer},
	}
	if page.From == "" {
		page.From = "127.0.0.1"
	}
	if page.Action == "" {
		page.Action = string(policy.Read)
	} else if err := s.explainAccess(c, &page); err != nil {
		return err
	}
	return render(s, c, "access", "Access", page)
}

func (s *site) explainAccess(c *gin.Context, page *accessPage) error {
	action, err := policy.ParseAction(page.Action)
	if err != nil {
		return repository.Errorf(repository.ErrInvalid, "%v", err)
	}
	address, err := netip.ParseAddr(page.From)
	if err != nil {
		return repository.Errorf(repository.ErrInvalid, "%.60q is not an IP address", page.From)
	}
	var pid repository.PID
	var id repository.DSID
	if page.PID != "" {
		pid, err = repository.ParsePID(page.PID)
	}
	if page.Datastream != "" && err == nil {
		id, err = repository.ParseDSID(page.Datastream)
	}
	if err != nil {
		return err
	}
	caller := policy.Caller{Name: page.User}
	for role := range strings.SplitSeq(page.Roles, ",") {
		if role = strings.TrimPrefix(strings.TrimSpace(role), "role:"); role != "" {
			caller.Roles = append(caller.Roles, role)
		}
	}
	ctx := policy.WithClient(policy.WithCaller(c.Request.Context(), caller), policy.Client{Address: address, Secure: s.secure})
	page.Answer, err = s.Guard.Explain(ctx, action, pid, id)
	return err
}
