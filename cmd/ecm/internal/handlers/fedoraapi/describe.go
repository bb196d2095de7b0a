package fedoraapi

import (
	"cmp"
	"net/http"
	"strconv"

	"github.com/gin-gonic/gin"

	"github.com/dsmethods/ecm/policy"
	"github.com/dsmethods/ecm/repository"
)

// describe names the release whose API this is, since clients choose their calls by it.
func (a api) describe(c *gin.Context, _ parameters) error {
	base := a.PublicURL + "/fedora"
	root := element("fedoraRepository", "xmlns", accessNamespace)
	addTexts(root, "repositoryName", "ecm", "repositoryBaseURL", base, "repositoryVersion", "3.8.1")
	addTexts(root.CreateElement("repositoryPID"),
		"PID-namespaceIdentifier", defaultNamespace, "PID-delimiter", ":", "PID-sample", defaultNamespace+":100", "retainPID", "*")
	addTexts(root.CreateElement("repositoryOAI-identifier"), "OAI-namespaceIdentifier", "", "OAI-delimiter", ":", "OAI-sample", "")
	addTexts(root, "sampleSearch-URL", base+"/objects", "sampleAccess-URL", a.objectURL(repository.FedoraObject), "sampleOAI-URL", "", "adminEmail", "")
	return sendXML(c, http.StatusOK, root)
}

func (a api) user(c *gin.Context, _ parameters) error {
	ctx := c.Request.Context()
	if err := policy.RequireSignedIn(ctx); err != nil {
		return err
	}
	caller := policy.CallerFrom(ctx)
	root := element("user", "id", caller.Name)
	roles := element("attribute", "name", "fedoraRole")
	for _, role := range a.Policy.Rules().RolesOf(caller) {
		switch role {
		case "admin":
			addTexts(roles, "value", "administrator")
		case "administrator": // an ordinary role name here, but a Fedora client would read it as full rights
		default:
			addTexts(roles, "value", role)
		}
	}
	root.AddChild(roles)
	// Fedora gives them under both names, and clients read either.
	root.AddChild(roles.Copy())
	roles.CreateAttr("name", "role")
	return sendXML(c, http.StatusOK, root)
}

func (a api) nextPID(c *gin.Context, p parameters) error {
	n, err := strconv.Atoi(cmp.Or(p.Get("numPIDs"), "1"))
	if err != nil {
		return invalid("numPIDs must be a number")
	}
	pids, err := a.Guard.NextPIDs(c.Request.Context(), cmp.Or(p.Get("namespace"), defaultNamespace), n)
	if err != nil {
		return err
	}
	root := element("pidList", "xmlns", managementNamespace)
	for _, pid := range pids {
		addTexts(root, "pid", string(pid))
	}
	return sendXML(c, http.StatusOK, root)
}
