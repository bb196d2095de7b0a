package sqlstore

import (
	"context"
	"time"
)

// Document is a small text, such as the policy, that all processes on a store share. It is a policy.Source.
type Document struct {
	store   *Store
	name    string
	initial []byte
}

// Document returns the document of this name, which says initial until it is first changed.
func (s *Store) Document(name string, initial []byte) *Document {
	return &Document{store: s, name: name, initial: append([]byte{}, initial...)}
}

func (d *Document) key() string { return "document/" + d.name }

// Load returns the document.
func (d *Document) Load(ctx context.Context) ([]byte, error) {
	return d.store.settingOrUnsaved(ctx, d.key(), func() []byte { return d.initial })
}

// Update replaces the document by what edit makes of it, with no other Update in between.
func (d *Document) Update(ctx context.Context, edit func(old []byte) ([]byte, error)) error {
	if _, err := d.store.setting(ctx, d.key(), func() []byte { return d.initial }); err != nil {
		return err
	}
	return d.store.db.explain(d.store.db.update(ctx, d.key(), func(t *transaction) error {
		var text []byte
		err := t.queryRow(selectSetting, d.key()).Scan(&text)
		if err == nil {
			text, err = edit(text)
		}
		if err != nil {
			return err
		}
		return t.exec(`UPDATE settings SET value = $2 WHERE name = $1`, d.key(), append([]byte{}, text...))
	}))
}

// Watch calls changed four times a second until ctx ends. A revoked right should not depend on a notice arriving.
func (*Document) Watch(ctx context.Context, changed func()) {
	ticker := time.NewTicker(250 * time.Millisecond)
	defer ticker.Stop()
	for {
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
			changed()
		}
	}
}

// String names the document in messages.
func (d *Document) String() string { return d.name + " in the database" }
