package methods

import (
	"cmp"
	"context"
	"errors"
	"net/http"

	"github.com/dsmethods/ecm/methods/remote"
	"github.com/dsmethods/ecm/policy"
	"github.com/dsmethods/ecm/repository"
)

// maxLinks is how many stored URLs may lead from one datastream to the next.
const maxLinks = 8

// Read returns a datastream's content wherever it is kept: in the store, in
// another datastream that its URL names, or on another server. ds is
// access.Datastream or an older version of it.
//
// Where the store has the content, the result's Body is a repository.Content
// and byteRange is left to the caller. Otherwise byteRange, an HTTP Range or
// empty, goes on to the other server.
func (s *Service) Read(ctx context.Context, access *policy.Access, ds *repository.Datastream, byteRange string) (*Result, error) {
	return s.read(ctx, access, ds, byteRange, 0)
}

func (s *Service) read(ctx context.Context, access *policy.Access, ds *repository.Datastream, byteRange string, links int) (*Result, error) {
	var content repository.Content
	var err error
	if ds == access.Datastream {
		content, err = access.Open(ctx)
	} else {
		content, err = s.options.Guard.Open(ctx, access.PID, ds)
	}
	if err == nil {
		header := http.Header{"Content-Type": {cmp.Or(ds.MIMEType, unknownType)}}
		return &Result{Status: http.StatusOK, Header: header, Length: content.Size(), Body: content}, nil
	} else if !errors.Is(err, repository.ErrExternal) {
		return nil, err
	}

	if err := access.CheckRead(ctx); err != nil {
		return nil, err
	}
	result, err := s.fetch(ctx, s.Location(ds), byteRange, links)
	if err == nil && ds.MIMEType != "" && result.Status == http.StatusOK {
		result.Header["Content-Type"] = []string{ds.MIMEType}
	}
	return result, err
}

// Fetch returns what is at a URL that came from data, under the rules for a
// stored URL: a datastream of this repository is read as the caller, and any
// other host must be an allowed one. The result is whole and unpacked, and so fit to be stored.
func (s *Service) Fetch(ctx context.Context, location string) (*Result, error) {
	result, err := s.fetch(ctx, s.Location(&repository.Datastream{Version: repository.Version{Location: location}}), "", 0)
	if err != nil {
		return nil, err
	}
	if err := checkWhole(result); err != nil {
		_ = result.Body.Close() // only read
		return nil, unstorable(err)
	}
	return result, nil
}

func (s *Service) fetch(ctx context.Context, location, byteRange string, links int) (*Result, error) {
	if own, found := s.ownURL(location); found {
		if place, found := contentPlace(own); found {
			return s.readPlace(ctx, place, links+1)
		}
	}
	request := &remote.Request{URL: location, Retry: true}
	if byteRange != "" {
		request.Header = http.Header{"Range": {byteRange}}
	}
	response, err := s.options.Remote.Do(ctx, request)
	if err != nil {
		return nil, err
	}
	return answerOf(response, false, nil)
}

func (s *Service) readPlace(ctx context.Context, p place, links int) (*Result, error) {
	if links > maxLinks {
		return nil, failf(http.StatusLoopDetected, "stored URLs lead from datastream to datastream more than %d times", maxLinks)
	}
	access, ds, err := s.Version(ctx, p.pid, p.id, p.asOf)
	if err != nil {
		return nil, err
	}
	return s.read(ctx, access, ds, "", links)
}

// Version proves the caller's right to read a datastream, and returns it as it
// was at asOf, a time as Fedora writes it. An empty asOf means now.
func (s *Service) Version(ctx context.Context, pid repository.PID, id repository.DSID, asOf string) (*policy.Access, *repository.Datastream, error) {
	access, err := s.options.Guard.Access(ctx, pid, id)
	switch {
	case err != nil:
		return nil, nil, err
	case access.Datastream == nil:
		return nil, nil, repository.NoDatastream(pid, id)
	case asOf == "":
		return access, access.Datastream, nil
	}
	t, err := repository.ParseTime(asOf)
	if err != nil {
		return nil, nil, err
	}
	ds, err := repository.AsOf(ctx, s.options.Guard, pid, id, t)
	return access, ds, err
}
