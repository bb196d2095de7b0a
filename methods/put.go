package methods

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"runtime/debug"

	"github.com/dsmethods/ecm/ecm"
	"github.com/dsmethods/ecm/policy"
	"github.com/dsmethods/ecm/repository"
	"github.com/dsmethods/ecm/repository/w10n"
)

// putMethod is what a version's history names as the method that [Service.Put] stored it with.
const putMethod = "w10n"

// Put replaces the selected values of a leaf, and stores the result as the
// datastream's next version under a setter's rules. body must not be nil.
func (s *Service) Put(ctx context.Context, pid repository.PID, selector w10n.Selector, query w10n.Query, body *Body, ifMatch string) (*repository.Datastream, error) {
	if len(selector.Path) == 0 || !selector.Data || query.AsOf != "" {
		return nil, failf(http.StatusBadRequest, "only the current data of a leaf can be written: end its path with [] or an indexer, and give no asOfDateTime")
	}
	in, err := s.writable(ctx, pid, selector.Path[0], ifMatch)
	if err != nil {
		return nil, err
	}
	const what = "the request's body"
	if body.Length > s.options.MaxBody {
		return nil, repository.TooLarge(what, s.options.MaxBody)
	}
	selector.Path = selector.Path[1:]
	view, err := s.view(ctx, in, selector, query)
	if err != nil {
		return nil, err
	}
	defer view.Close()

	current := in.version
	w := repository.Write{PID: pid, Datastream: current.Successor(), Expect: repository.Expect(current), KeepPrevious: true}
	w.Provenance = repository.Provenance{Method: putMethod, Message: "PUT " + selector.String()}
	// curl calls any body a form, unless it is told otherwise.
	if view.Type == w10n.Bytes && current.Group == repository.Managed && body.ContentType != "" && body.ContentType != "application/x-www-form-urlencoded" {
		w.MIMEType = body.ContentType
	}
	content := produce(func(out io.Writer) error {
		return view.Put(out, w10n.Body{Reader: repository.Limit(body, s.options.MaxBody, what), Raw: query.Output == w10n.AsRaw})
	})
	defer content.Close()
	result := bufio.NewReaderSize(content, headSize)
	head, err := result.Peek(headSize)
	if err != nil && err != io.EOF { //nolint:errorlint // only the bare EOF is an end
		return nil, err
	}
	for _, forms := range s.forms(in.access) {
		if err := checkContent(forms, w.MIMEType, head, current); err != nil {
			return nil, failf(http.StatusBadRequest, "the new content was not stored: %v", err)
		}
	}
	w.Content = result
	return s.options.Guard.Write(ctx, w)
}

// writable returns a datastream's current version, if the caller may store the next.
func (s *Service) writable(ctx context.Context, pid repository.PID, name, ifMatch string) (input, error) {
	id, err := repository.ParseDSID(name)
	if err != nil {
		return input{}, err
	}
	access, current, err := s.Version(ctx, pid, id, "")
	if err == nil {
		err = access.RequireWrite()
	}
	if err == nil {
		err = requireStored(pid, current)
	}
	if err == nil {
		err = requireMatch(ifMatch, access, current)
	}
	return input{access, current}, err
}

// forms returns what each of an object's models allows a datastream to be, and at least one entry.
func (s *Service) forms(access *policy.Access) (all []*ecm.Datastream) {
	for _, source := range access.Lineage.Models {
		for _, ds := range s.parsed(source).Datastreams {
			if ds.ID == access.ID && len(ds.Forms) > 0 {
				all = append(all, ds)
			}
		}
	}
	if all == nil {
		return []*ecm.Datastream{{}}
	}
	return all
}

// produced is what a function writes, as a stream.
type produced struct {
	*io.PipeReader
	done chan struct{}
}

func produce(write func(io.Writer) error) produced {
	r, w := io.Pipe()
	p := produced{r, make(chan struct{})}
	go func() {
		defer close(p.done)
		// No request's recovery reaches here, and one file must not end the server.
		defer func() {
			if panicked := recover(); panicked != nil {
				w.CloseWithError(fmt.Errorf("panic: %v\n%s", panicked, debug.Stack()))
			}
		}()
		buffered := bufio.NewWriterSize(w, 2*headSize)
		err := write(buffered)
		if err == nil {
			err = buffered.Flush()
		} else if errors.Is(err, io.EOF) { // which a reader would take for the end
			err = io.ErrUnexpectedEOF
		}
		w.CloseWithError(err)
	}()
	return p
}

// Close returns when the function no longer uses what it reads from.
func (p produced) Close() error {
	err := p.PipeReader.Close()
	<-p.done
	return err
}
