// Package document keeps a small text file, such as the rule file or the
// password file, parsed and up to date while people and other processes edit it.
package document

import (
	"bytes"
	"context"
	"fmt"
	"log/slog"
	"sync"
	"sync/atomic"
)

// Source keeps one document, which other processes may change too.
type Source interface {
	// Load returns the document.
	Load(ctx context.Context) ([]byte, error)
	// Update replaces the document by what edit makes of it, with no other
	// Update in between. An error from edit changes nothing and is returned.
	Update(ctx context.Context, edit func(old []byte) ([]byte, error)) error
	// Watch calls changed within a second of each change, and once soon after
	// it starts. It may call more often. It returns when ctx ends.
	Watch(ctx context.Context, changed func())
	// String names the document in messages.
	String() string
}

// Watched holds the last version of a source that parsed without error.
type Watched[T any] struct {
	source Source
	parse  func([]byte) (*T, error)
	log    *slog.Logger
	value  atomic.Pointer[T]

	mu   sync.Mutex // orders reloads, so that an older text never replaces a newer
	data []byte
}

// Open reads and parses a source. Later reloads are reported to log, which may be nil.
func Open[T any](ctx context.Context, source Source, log *slog.Logger, parse func([]byte) (*T, error)) (*Watched[T], error) {
	if log == nil {
		log = slog.New(slog.DiscardHandler)
	}
	d := &Watched[T]{source: source, log: log, parse: parse}
	if _, err := d.reload(ctx); err != nil {
		return nil, err
	}
	return d, nil
}

// Current returns the version in force.
func (d *Watched[T]) Current() *T { return d.value.Load() }

func (d *Watched[T]) reload(ctx context.Context) (changed bool, err error) {
	d.mu.Lock()
	defer d.mu.Unlock()
	data, err := d.source.Load(ctx)
	if err != nil {
		return false, err
	}
	if d.value.Load() != nil && bytes.Equal(data, d.data) {
		return false, nil
	}
	value, err := d.parse(data)
	if err != nil {
		return false, fmt.Errorf("%s: %w", d.source, err)
	}
	d.data = data
	d.value.Store(value)
	return true, nil
}

// Watch reloads the source as it changes, and calls reloaded after each new version, until ctx ends.
func (d *Watched[T]) Watch(ctx context.Context, reloaded func()) {
	var reported string
	d.source.Watch(ctx, func() {
		changed, err := d.reload(ctx)
		if err != nil {
			if ctx.Err() == nil && err.Error() != reported {
				d.log.ErrorContext(ctx, "cannot reload; the last good version stays in force", "error", err)
			}
			reported = err.Error()
			return
		}
		reported = ""
		if changed {
			d.log.InfoContext(ctx, "reloaded", "source", d.source.String())
			reloaded()
		}
	})
}

// Edit changes the lines, saves them and puts them in force. It saves nothing if the result does not parse.
func (d *Watched[T]) Edit(ctx context.Context, change func(*Text) error) error {
	err := d.source.Update(ctx, func(old []byte) ([]byte, error) {
		t := ReadText(old)
		if err := change(t); err != nil {
			return nil, err
		}
		data := t.Bytes()
		if _, err := d.parse(data); err != nil {
			return nil, fmt.Errorf("%s: %w", d.source, err)
		}
		return data, nil
	})
	if err == nil {
		_, err = d.reload(ctx)
	}
	return err
}
