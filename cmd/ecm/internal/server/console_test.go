package server_test

import (
	"net/url"
	"strings"
	"testing"

	"github.com/dsmethods/ecm/cmd/ecm/internal/ecmtest"
)

// consoleAccess is the console's part of accessTable. A page sends a stranger to the sign-in form.
func consoleAccess() []access {
	const datastream = "/console/objects/:pid/datastreams/:ds"
	var (
		onward         = statuses{303, 303, 303, 303}
		readers        = statuses{303, 200, 200, 200}
		curators       = statuses{303, 403, 200, 200}
		withoutFile    = statuses{401, 403, 400, 400}
		noImage        = statuses{303, 415, 415, 415}
		administrators = statuses{303, 403, 403, 200}
	)
	return []access{
		{route: "GET /", want: onward},
		{route: "GET /console", want: onward},
		{route: "GET /console/assets/:name", want: everyone},
		{route: "GET /console/signin", want: statuses{200, 303, 303, 303}},
		{route: "POST /console/signin", want: onward, body: "name=rae&password=correct+horse"},
		{route: "POST /console/signout", want: onward},
		{route: "GET /console/signin/provider", want: statuses{404, 404, 404, 404}},
		{route: "GET /console/signin/callback", want: statuses{404, 404, 404, 404}},
		{route: "GET /console/account", want: readers},
		{route: "POST /console/account", want: statuses{401, 400, 400, 400}, body: "new=one&again=other"},
		{route: "GET /console/users", want: administrators},
		{route: "POST /console/users", want: statuses{401, 403, 403, 303}, body: "do=save&name=rae"},
		{route: "GET /console/upload", want: curators},
		{route: "POST /console/upload", want: withoutFile, body: "namespace=my"},
		{route: "GET /console/objects/:pid/describe", want: curators},
		{route: "POST /console/objects/:pid/describe", want: statuses{401, 403, 303, 303}, body: "base={}"},
		{route: "GET /console/objects/:pid/models", want: administrators},
		{route: "POST /console/objects/:pid/models", want: statuses{401, 403, 403, 303}, body: "model=test:model"},
		{route: "GET /console/objects/:pid/add", want: curators},
		{route: "POST /console/objects/:pid/add", want: withoutFile, body: "id=NEW"},
		{route: "GET " + datastream + "/replace", want: curators},
		{route: "POST " + datastream + "/replace", want: statuses{401, 403, 409, 409}, body: "seen=stale"},
		{route: "POST " + datastream + "/remake", want: statuses{401, 403, 409, 409}, body: "method=set"},
		{route: "GET " + datastream + "/picture", want: noImage},
		{route: "GET " + datastream + "/view", want: noImage},
		{route: "POST /console/models/:pid/offer", want: statuses{401, 403, 403, 303}, body: "do=open"},
		{route: "GET /console/", want: readers},
		{route: "GET /console/", want: readers, more: "?q=test"},
		{route: "GET /console/objects/:pid", want: readers},
		{route: "GET " + datastream + "/content", want: readers},
		{route: "GET " + datastream + "/history", want: readers},
		{route: "GET " + datastream + "/restore", want: statuses{303, 403, 200, 200}, more: "?version=OBJ.0"},
		{route: "POST " + datastream + "/restore", want: statuses{401, 403, 409, 409}, body: "version=OBJ.0&current=stale"},
		{route: "GET " + datastream + "/methods/:method", want: readers},
		{route: "POST " + datastream + "/methods/:method", want: statuses{401, 403, 409, 409}, body: "confirm=yes&seen=stale"},
		{route: "GET /console/models", want: administrators},
		{route: "GET /console/models/:pid", want: administrators},
		{route: "POST /console/models/:pid", want: statuses{401, 403, 403, 200}, body: "do=check&source=%3CdsCompositeModel/%3E"},
		{route: "GET /console/services", want: administrators},
		{route: "GET /console/access", want: administrators, more: "?user=rae&pid={pid}&datastream=OBJ&action=modifyDatastream"},
		{route: "GET /console/batches", want: readers},
		{route: "GET /console/batches/new", want: readers},
		{route: "POST /console/batches/new", want: statuses{401, 422, 200, 200}, body: "pids={pid}"},
		{route: "GET /console/batches/:id", want: statuses{303, 404, 200, 200}},
		{route: "GET /console/batches/:id/report", want: statuses{303, 404, 200, 200}},
		{route: "POST /console/batches/:id/cancel", want: statuses{401, 404, 303, 303}},
		{route: "POST /console/batches/:id/retry", want: statuses{401, 404, 303, 303}},
		{route: "GET /console/w10n/:pid", want: statuses{308, 308, 308, 308}},
		{route: "GET /console/w10n/:pid/*selector", want: statuses{401, 200, 200, 200}, more: "?output=html"},
	}
}

const formType = "application/x-www-form-urlencoded"

// tryAuthoringInTheConsole has the curator save a model, and restore relations that name another.
func tryAuthoringInTheConsole(t *testing.T, s *ecmtest.Server, composite string) {
	t.Helper()
	ada := s.As(ecmtest.Curator)
	for _, pid := range []string{"test:model", "new:model"} {
		ada.Post("/console/models/"+pid, "do=save&source="+url.QueryEscape(composite), "Content-Type", formType).Want(403)
	}
	current := strings.Trim(ada.Get("/ecm/test:1/datastreams/RELS-EXT/content").Want(200).Header.Get("ETag"), `"`)
	ada.Post("/console/objects/test:1/datastreams/RELS-EXT/restore", "version=RELS-EXT.1&current="+current, "Content-Type", formType).Want(403, "content models")
}
