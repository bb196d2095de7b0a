package sqlstore

import (
	"time"
)

// The writer's own checkpoint, which is what lets the log start again, holds up every write while it copies
// the log into the database. So most of that copying is done beforehand, on a reader's connection.
const checkpointInterval = 50 * time.Millisecond

// checkpointAfter is how many pages are left in the log, so that a busy one is copied once for many changes.
const checkpointAfter = 4000

// checkpointAhead copies the log until the store closes. A failure loses nothing, and the writer's checkpoint meets it again.
func (d *sqliteDatabase) checkpointAhead() {
	ticker := time.NewTicker(checkpointInterval)
	defer ticker.Stop()
	for seen := int64(0); ; {
		select {
		case <-d.stop:
			return
		case <-ticker.C:
		}
		if changes := d.changes.Load(); changes != seen {
			seen = changes
			var busy, logged, copied int
			if err := d.readers.QueryRow(`PRAGMA wal_checkpoint(NOOP)`).Scan(&busy, &logged, &copied); err == nil && logged-copied >= checkpointAfter {
				_, _ = d.readers.Exec(`PRAGMA wal_checkpoint(PASSIVE)`)
			}
		}
	}
}
