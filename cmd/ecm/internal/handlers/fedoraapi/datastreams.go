package fedoraapi

import (
	"cmp"
	"context"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strconv"
	"strings"

	"github.com/beevik/etree"
	"github.com/gin-gonic/gin"

	"github.com/dsmethods/ecm/cmd/ecm/internal/handlers"
	"github.com/dsmethods/ecm/policy"
	"github.com/dsmethods/ecm/repository"
	"github.com/dsmethods/ecm/substitution"
)

func (a api) listDatastreams(c *gin.Context, p parameters) error {
	asOf, err := p.time("asOfDateTime")
	if err != nil {
		return err
	}
	object, err := a.object(c)
	if err != nil {
		return err
	}
	root := element("objectDatastreams", "xmlns", accessNamespace, "xmlns:apim", managementNamespace, "pid", string(object.PID), "baseURL", a.PublicURL+"/fedora/")
	addTime(root, "asOfDateTime", asOf)
	for _, current := range listed(object) {
		ds := &current
		if !asOf.IsZero() {
			if ds, err = repository.AsOf(c.Request.Context(), a.Guard, object.PID, ds.ID, asOf); errors.Is(err, repository.ErrNotFound) {
				continue
			} else if err != nil {
				return err
			}
		}
		if !p.isTrue("profiles") {
			root.AddChild(element("datastream", "dsid", string(ds.ID), "label", ds.Label, "mimeType", ds.MIMEType))
		} else if state := p.Get("dsState"); state == "" || state == string(ds.State) {
			valid, err := a.validate(c.Request.Context(), p, object.PID, ds)
			if err != nil {
				return err
			}
			root.AddChild(profile(object.PID, ds, "apim:", valid))
		}
	}
	return sendXML(c, http.StatusOK, root)
}

func internalID(pid repository.PID, ds *repository.Datastream) string {
	return fmt.Sprintf("%s+%s+%s", pid, ds.ID, ds.VersionID)
}

// profile describes one version. valid is nil where the checksum was not checked.
func profile(pid repository.PID, ds *repository.Datastream, prefix string, valid *bool) *etree.Element {
	location, locationType := ds.Location, "URL"
	if ds.Group == repository.Inline {
		location, locationType = internalID(pid, ds), ""
	} else if location == "" {
		location, locationType = internalID(pid, ds), "INTERNAL_ID"
	}
	e := element("datastreamProfile", "pid", string(pid), "dsID", string(ds.ID))
	addTexts(e, "dsLabel", ds.Label, "dsVersionID", string(ds.VersionID), "dsCreateDate", repository.FormatTime(ds.Created),
		"dsState", string(ds.State), "dsMIME", ds.MIMEType, "dsFormatURI", ds.FormatURI, "dsControlGroup", string(ds.Group),
		"dsSize", strconv.FormatInt(ds.Size, 10), "dsVersionable", strconv.FormatBool(ds.Versionable), "dsInfoType", "",
		"dsLocation", location, "dsLocationType", locationType,
		"dsChecksumType", cmp.Or(string(ds.Digest.Algorithm), "DISABLED"), "dsChecksum", cmp.Or(ds.Digest.Value, "none"))
	if valid != nil {
		addTexts(e, "dsChecksumValid", strconv.FormatBool(*valid))
	}
	for _, id := range ds.AltIDs {
		addTexts(e, "dsAltID", id)
	}
	for _, child := range e.ChildElements() {
		child.Space = strings.TrimSuffix(prefix, ":")
	}
	return e
}

// validate reads the content, if the caller asked for that, and reports whether it is what was stored.
func (a api) validate(ctx context.Context, p parameters, pid repository.PID, ds *repository.Datastream) (*bool, error) {
	if !p.isTrue("validateChecksum") {
		return nil, nil
	}
	// The checksum of inline XML may be of Fedora's form of it. The store's own is checked by any read.
	hash := ds.Digest.Algorithm.New()
	declared := hash != nil && ds.Digest.Value != "" && ds.Group != repository.Inline
	if ds.Location != "" && !declared {
		return new(true), nil
	}
	access, err := a.Guard.Access(ctx, pid, ds.ID)
	if err != nil {
		return nil, err
	}
	result, err := a.Methods.Read(ctx, access, ds, "")
	if err == nil {
		defer result.Body.Close()
		sink := io.Discard
		if declared {
			sink = hash
		}
		_, err = io.Copy(sink, result.Body)
	}
	if errors.Is(err, repository.ErrDamaged) {
		return new(false), nil
	}
	return new(!declared || hex.EncodeToString(hash.Sum(nil)) == ds.Digest.Value), err
}

func (a api) version(c *gin.Context, asOf string) (*policy.Access, *repository.Datastream, error) {
	pid, id, err := handlers.Datastream(c)
	if err != nil {
		return nil, nil, err
	}
	return a.Methods.Version(c.Request.Context(), pid, id, asOf)
}

func (a api) datastreamProfile(c *gin.Context, p parameters) error {
	access, ds, err := a.version(c, p.Get("asOfDateTime"))
	if err != nil {
		return err
	}
	valid, err := a.validate(c.Request.Context(), p, access.PID, ds)
	if err != nil {
		return err
	}
	root := profile(access.PID, ds, "", valid)
	root.CreateAttr("xmlns", managementNamespace)
	asOf, _ := p.time("asOfDateTime") // it has been read once
	addTime(root, "dateTime", asOf)
	return sendXML(c, http.StatusOK, root)
}

func (a api) datastreamHistory(c *gin.Context, _ parameters) error {
	pid, id, err := handlers.Datastream(c)
	if err != nil {
		return err
	}
	history, err := a.Guard.History(c.Request.Context(), pid, id)
	if err != nil {
		return err
	}
	root := element("datastreamHistory", "xmlns", managementNamespace, "pid", string(pid), "dsID", string(id))
	for i := range history {
		root.AddChild(profile(pid, &history[i], "", nil))
	}
	return sendXML(c, http.StatusOK, root)
}

func (a api) content(c *gin.Context, p parameters) error {
	return a.sendContent(c, p.Get("asOfDateTime"), p.isTrue("download"))
}

func (a api) oldContent(c *gin.Context, p parameters) error {
	if strings.Contains(handlers.Param(c, "ds"), ":") {
		return leftOut("service deployments: use the methods of a datastream")
	}
	return a.sendContent(c, handlers.Param(c, "time"), p.isTrue("download"))
}

func (a api) sendContent(c *gin.Context, asOf string, download bool) error {
	access, ds, err := a.version(c, asOf)
	if err != nil {
		return err
	}
	if download {
		c.Header("Content-Disposition", substitution.ContentDisposition(a.downloadName(c.Request.Context(), access.PID, ds)))
	}
	return a.ServeDatastream(c, access, ds)
}

func (a api) purgeDatastream(c *gin.Context, p parameters) error {
	pid, id, err := handlers.Datastream(c)
	start, badStart := p.time("startDT")
	end, badEnd := p.time("endDT")
	if err := cmp.Or(err, badStart, badEnd); err != nil {
		return err
	}
	purged, err := a.Guard.PurgeVersions(c.Request.Context(), pid, id, start, end)
	if err != nil {
		return err
	}
	times := []string{}
	for _, t := range purged {
		times = append(times, repository.FormatTime(t))
	}
	return handlers.JSON(c, http.StatusOK, times)
}
