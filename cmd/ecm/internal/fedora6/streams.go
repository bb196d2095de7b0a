package fedora6

import (
	"cmp"
	"context"
	"fmt"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/dsmethods/ecm/cmd/ecm/internal/curate"
	"github.com/dsmethods/ecm/cmd/ecm/internal/ocfl"
	"github.com/dsmethods/ecm/repository"
)

// streamKey has the kind beside the path, because one datastream cannot hold both content and URLs.
type streamKey struct {
	path     string
	external bool
}

// stream is a datastream in the making. It gets its ID, and the way to its content, at the end.
type stream struct {
	repository.RecordedDatastream
	streamKey
	digests []string  // in the inventory, for each version
	stated  time.Time // of the latest version, in its header
}

type streams struct {
	all   []*stream
	byKey map[streamKey]*stream
}

func (s *streams) get(key streamKey) *stream {
	if s.byKey[key] == nil {
		s.byKey[key] = &stream{streamKey: key, RecordedDatastream: repository.RecordedDatastream{Versionable: true}}
		s.all = append(s.all, s.byKey[key])
	}
	return s.byKey[key]
}

// add reports whether v differs from the latest version, and so has become a new one.
func (st *stream) add(v repository.Version, res resource) bool {
	stated := v.Created
	if n := len(st.Versions); n > 0 {
		last := &st.Versions[n-1]
		// Without a header, a file has only the time of each OCFL version that it is in.
		sameTime := res.header == nil || res.header.Modified.IsZero() || stated.Equal(cmp.Or(st.stated, last.Created))
		if sameTime && res.digest == st.digests[n-1] && v.Location == last.Location && v.Label == last.Label && v.FormatURI == last.FormatURI {
			return false
		} else if !v.Created.After(last.Created) {
			v.Created = last.Created.Add(time.Millisecond)
		}
	}
	st.Versions, st.digests, st.stated = append(st.Versions, repository.RecordedVersion{Version: v}), append(st.digests, res.digest), stated
	return true
}

// datastreams finishes the streams. Unless the object has a PID of its own, a file is not taken for its DC or its relations.
func (s *streams) datastreams(ctx context.Context, o *ocfl.Object, hasOwnPID bool) (all []repository.RecordedDatastream, err error) {
	taken := map[repository.DSID]bool{}
	for _, st := range s.all {
		taken[st.ID] = true
	}
	// What is there now has the first claim to a name.
	gone := map[repository.State]int{repository.Deleted: 1}
	slices.SortStableFunc(s.all, func(a, b *stream) int { return gone[a.State] - gone[b.State] })
	for _, st := range s.all {
		if st.ID == "" {
			st.name(taken, hasOwnPID)
		}
		if err := st.open(ctx, o); err != nil {
			return nil, fmt.Errorf("%s: %w", st.path, err)
		}
		all = append(all, st.RecordedDatastream)
	}
	return all, nil
}

var rdfNames = strings.NewReplacer(descriptionSuffix, ".fcr-desc.nt", aclSuffix, ".fcr-acl.nt")

// name chooses the ID. Where that is not the path, the path is kept as an alternate ID.
func (st *stream) name(taken map[repository.DSID]bool, hasOwnPID bool) {
	id, err := repository.ParseDSID(rdfNames.Replace(st.path))
	for salt := ""; err != nil || taken[id] || !hasOwnPID && slices.Contains(tripleSources, id); salt += "+" {
		id, err = hashedID(st.path, salt), nil
	}
	if st.ID, taken[id] = id, true; string(id) != st.path {
		for i := range st.Versions {
			st.Versions[i].AltIDs = []string{(&url.URL{Path: st.path}).String()}
		}
	}
}

func (st *stream) open(ctx context.Context, o *ocfl.Object) (err error) {
	ids := map[repository.VersionID]bool{"": true}
	for i := range st.Versions {
		v := &st.Versions[i]
		for n, given := i, v.VersionID != ""; !given && ids[v.VersionID]; n++ {
			v.VersionID = repository.VersionID(fmt.Sprint(st.ID, ".", n))
		}
		if ids[v.VersionID] = true; v.Location != "" {
			continue
		}
		var storeChecks repository.Digest
		if st.Group == repository.Managed {
			// With a checksum, an import that is run again need not read the content to see that the store has it.
			if v.SHA256 == "" {
				v.Digest = cmp.Or(v.Digest, o.Checksum(st.digests[i]))
			}
			storeChecks = v.Digest
		}
		if v.Open, err = o.Stream(st.digests[i], storeChecks); err != nil {
			return err
		}
		if v.MIMEType == "" && v.SHA256 == "" {
			if v.MIMEType, err = detectType(ctx, st.path, v.Open); err != nil {
				return err
			}
		}
	}
	return nil
}

func detectType(ctx context.Context, path string, open repository.Opener) (string, error) {
	if strings.HasSuffix(path, ".nt") {
		return "application/n-triples", nil
	}
	content, err := open(ctx)
	if err != nil {
		return "", err
	}
	defer content.Close()
	mimeType, _, err := curate.Detect(path, content)
	return mimeType, err
}
