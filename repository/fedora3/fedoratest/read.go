package fedoratest

import (
	"bytes"
	"cmp"
	"fmt"
	"html"
	"maps"
	"net/http"
	"slices"
	"strconv"
	"time"

	"github.com/dsmethods/ecm/repository"
	"github.com/dsmethods/ecm/repository/foxml"
)

func (s *Server) user(c *call) {
	switch {
	case s.options.Old:
		c.fail(http.StatusNotFound)
	case c.User == "":
		c.fail(http.StatusUnauthorized)
	default:
		fmt.Fprintf(c.w, `<user id=%q><attribute name="fedoraRole">%s</attribute></user>`, c.User, tags("value", roles[c.User]))
	}
}

// find gives short pages, against the order of the PIDs.
func (s *Server) find(c *call) {
	pids := slices.Sorted(maps.Keys(s.objects))
	slices.Reverse(pids)
	if query := c.param("query"); query != "" {
		pids = slices.DeleteFunc(pids, func(pid repository.PID) bool { return query != "pid="+string(pid) })
	}
	start, _ := strconv.Atoi(c.param("sessionToken"))
	var session, list string
	if pids = pids[start:]; len(pids) > 3 {
		pids, session = pids[:3], "<listSession>"+tags("token", strconv.Itoa(start+3))+"</listSession>"
	}
	for _, pid := range pids {
		list += "<objectFields>" + tags("pid", string(pid), "label", s.objects[pid].Label) + "</objectFields>"
	}
	c.xml("<result>" + session + "<resultList>" + list + "</resultList></result>")
}

func relations(r *repository.Record) []byte {
	if ds, found := r.Datastream(repository.RelsExt); found {
		return bytesOf(ds.Versions[len(ds.Versions)-1])
	}
	return []byte(`<rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#"/>`)
}

func (s *Server) relationships(c *call) { _, _ = c.w.Write(relations(c.object)) }

func (s *Server) profile(c *call) {
	o := c.object
	links, _ := repository.ReadLinks(o.PID, relations(o)) // none where it is broken
	var models string
	for _, model := range append(links.Models, repository.FedoraObject) {
		models += tags("model", model.URI())
	}
	c.xml("<objectProfile>" + tags("objLabel", o.Label, "objOwnerId", o.Owner) + "<objModels>" + models + "</objModels>" +
		tags("objCreateDate", repository.FormatTime(o.Created), "objLastModDate", repository.FormatTime(o.Modified), "objState", string(o.State)) + "</objectProfile>")
}

func describe(ds *repository.RecordedDatastream, i int, prefix string) string {
	v := ds.Versions[i]
	pairs := []string{
		"dsLabel", v.Label, "dsVersionID", string(v.VersionID), "dsCreateDate", repository.FormatTime(v.Created), "dsState", string(ds.State),
		"dsMIME", v.MIMEType, "dsFormatURI", v.FormatURI, "dsControlGroup", string(ds.Group), "dsSize", "0", "dsVersionable", fmt.Sprint(ds.Versionable),
		"dsLocation", cmp.Or(v.Location, "internal+id"), "dsChecksumType", cmp.Or(string(v.Digest.Algorithm), "DISABLED"), "dsChecksum", cmp.Or(v.Digest.Value, "none"),
	}
	for _, id := range v.AltIDs {
		pairs = append(pairs, "dsAltID", id)
	}
	for i := 0; i < len(pairs); i += 2 {
		pairs[i] = prefix + pairs[i]
	}
	return fmt.Sprintf(`<datastreamProfile dsID=%q>%s</datastreamProfile>`, ds.ID, tags(pairs...))
}

func (s *Server) list(c *call) {
	var list string
	for _, ds := range c.object.Datastreams {
		if c.param("profiles") == "true" && !s.options.Old {
			list += describe(&ds, len(ds.Versions)-1, "apim:")
		} else {
			v := ds.Versions[len(ds.Versions)-1]
			list += fmt.Sprintf(`<datastream dsid=%q label="%s" mimeType="%s"/>`, ds.ID, html.EscapeString(v.Label), html.EscapeString(v.MIMEType))
		}
	}
	c.xml(`<objectDatastreams xmlns:apim="http://www.fedora.info/definitions/1/0/management/">` + list + "</objectDatastreams>")
}

func (s *Server) datastream(c *call) { c.xml(describe(c.ds, len(c.ds.Versions)-1, "")) }

func (s *Server) history(c *call) {
	var list string
	for i := range c.ds.Versions {
		list = describe(c.ds, i, "") + list
	}
	c.xml("<datastreamHistory>" + list + "</datastreamHistory>")
}

func (s *Server) objectXML(c *call) {
	_ = foxml.Write(c.Context(), c.w, c.object, foxml.WriteOptions{InternalIDs: true}) // the client notices
}

func (s *Server) content(c *call) {
	for _, v := range slices.Backward(c.ds.Versions) {
		switch asOf := c.time("asOfDateTime"); {
		case !asOf.IsZero() && v.Created.After(asOf):
			continue
		case c.ds.Group == repository.Redirect:
			http.Redirect(c.w, c.Request.Request, v.Location, http.StatusTemporaryRedirect)
		case v.Open == nil:
			c.fail(http.StatusInternalServerError) // as when the other server is down
		case c.Method == http.MethodHead && c.ds.Group == repository.Inline:
			if conn, _, err := http.NewResponseController(c.w).Hijack(); err == nil {
				fmt.Fprintf(conn, "HTTP/1.1 200 OK\r\nContent-Length: 0\r\nContent-Length: %d\r\n\r\n", len(bytesOf(v)))
				_ = conn.Close()
			}
		case s.options.Old:
			_ = http.NewResponseController(c.w).Flush()
			_, _ = c.w.Write(bytesOf(v))
		default:
			http.ServeContent(c.w, c.Request.Request, "", time.Time{}, bytes.NewReader(bytesOf(v)))
		}
		return
	}
	http.Error(c.w, "No datastream could be returned.", http.StatusNotFound)
}
