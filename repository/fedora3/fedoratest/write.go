package fedoratest

import (
	"cmp"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/dsmethods/ecm/repository"
	"github.com/dsmethods/ecm/repository/foxml"
)

func (s *Server) nextPID(c *call) {
	n, _ := strconv.Atoi(c.param("numPIDs"))
	var list string
	for range max(n, 1) {
		s.lastPID++
		list += tags("pid", fmt.Sprint(c.param("namespace"), ":", s.lastPID))
	}
	c.xml("<pidList>" + list + "</pidList>")
}

func (s *Server) ingest(c *call) {
	doc, err := foxml.Read(c.Body, foxml.ReadOptions{})
	if err != nil || c.object != nil {
		c.fail(http.StatusInternalServerError)
		return
	}
	defer doc.Close()
	s.add(doc.Record)
	c.w.WriteHeader(http.StatusCreated)
}

func (c *call) stale(changed time.Time) bool {
	seen := c.time("lastModifiedDate")
	if seen.IsZero() || !seen.Before(changed) {
		return false
	}
	c.fail(http.StatusConflict)
	return true
}

func (c *call) update(fields map[string]*string) {
	for name, field := range fields {
		if c.URL.Query().Has(name) {
			*field = c.param(name)
		}
	}
}

func (s *Server) modify(c *call) {
	if o := c.object; !c.stale(o.Modified) {
		c.update(map[string]*string{"label": &o.Label, "ownerId": &o.Owner, "state": (*string)(&o.State)})
		o.Modified = s.tick()
	}
}

func (s *Server) purge(c *call) { delete(s.objects, c.pid) }

func (s *Server) purgeVersions(c *call) {
	var purged []time.Time
	c.ds.Versions = slices.DeleteFunc(c.ds.Versions, func(v repository.RecordedVersion) bool {
		if end := c.time("endDT"); v.Created.Before(c.time("startDT")) || !end.IsZero() && v.Created.After(end) {
			return false
		}
		purged = append(purged, v.Created)
		return true
	})
	c.object.Datastreams = slices.DeleteFunc(c.object.Datastreams, func(ds repository.RecordedDatastream) bool { return len(ds.Versions) == 0 })
	c.object.Modified = s.tick()
	_ = json.NewEncoder(c.w).Encode(purged) // the client notices
}

// body returns what Fedora takes for the content, if anything.
func (c *call) body() (data []byte, found bool) {
	if parts, err := c.MultipartReader(); err == nil {
		part, err := parts.NextPart()
		if err == nil {
			data, err = io.ReadAll(part)
		}
		return data, err == nil
	}
	data, err := io.ReadAll(c.Body)
	return data, err == nil && len(data) > 0 && (c.ContentLength > 0 || data[0] != 0)
}

func (s *Server) write(c *call) {
	ds := repository.RecordedDatastream{ID: c.id, Group: repository.ControlGroup(cmp.Or(c.param("controlGroup"), "X")), State: repository.Active}
	var v repository.RecordedVersion
	if c.ds != nil {
		if ds, v = *c.ds, c.ds.Versions[len(c.ds.Versions)-1]; c.stale(v.Created) {
			return
		}
	}
	if data, found := c.body(); found && c.param("ignoreContent") != "true" {
		v.Open, v.MIMEType = repository.OpenBytes(data), c.Header.Get("Content-Type")
	}
	c.update(map[string]*string{"dsLabel": &v.Label, "mimeType": &v.MIMEType, "formatURI": &v.FormatURI, "dsLocation": &v.Location, "dsState": (*string)(&ds.State)})
	v.Digest = repository.ParseDigest(cmp.Or(c.param("checksumType"), string(v.Digest.Algorithm)), "")
	if hash := v.Digest.Algorithm.New(); hash != nil && v.Open != nil {
		if hash.Write(bytesOf(v)); ds.Group == repository.Inline {
			hash.Write([]byte("serialised anew"))
		}
		v.Digest.Value = hex.EncodeToString(hash.Sum(nil))
	}
	if declared := c.param("checksum"); declared != "" && declared != v.Digest.Value || v.Open == nil && v.Location == "" {
		c.fail(http.StatusInternalServerError)
		return
	}
	next := 0
	for _, old := range ds.Versions {
		n, _ := strconv.Atoi(string(old.VersionID[strings.LastIndex(string(old.VersionID), ".")+1:]))
		next = max(next, n+1)
	}
	v.VersionID, v.Created, v.SHA256 = repository.VersionID(fmt.Sprint(ds.ID, ".", next)), s.tick(), ""
	if c.ds != nil && !ds.Versionable {
		ds.Versions = ds.Versions[:len(ds.Versions)-1]
	}
	ds.Versions, ds.Versionable, c.object.Modified = append(ds.Versions, v), c.param("versionable") != "false", v.Created
	if c.ds != nil {
		*c.ds = ds
	} else {
		c.object.Datastreams = append(c.object.Datastreams, ds)
		c.w.WriteHeader(http.StatusCreated)
	}
	c.xml(describe(&ds, len(ds.Versions)-1, ""))
}
