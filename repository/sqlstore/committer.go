package sqlstore

import (
	"context"
	"crypto/rand"
	"database/sql"
	"strings"
	"sync/atomic"

	"github.com/dsmethods/ecm/repository"
)

// committer is SQLite's one writer. Changes that arrive while the disk syncs
// share the next transaction, so many callers pay for one sync, and each still
// hears nothing until its change is durable.
type committer struct {
	writer     *sql.DB
	origin     string // tells this process's announcements from those of others
	queue      chan *pending
	stop, done chan struct{}
	statements map[string]*sql.Stmt
	commits    int
	changes    atomic.Int64 // committed so far
}

type pending struct {
	subject string
	change  func(*transaction) error
	err     error
	done    chan struct{}
}

const (
	maxGroup    = 128
	keptChanges = 1000
)

func startCommitter(writer *sql.DB) *committer {
	c := &committer{
		writer: writer, origin: rand.Text()[:10], statements: map[string]*sql.Stmt{},
		queue: make(chan *pending), stop: make(chan struct{}), done: make(chan struct{}),
	}
	go c.run()
	return c
}

func (c *committer) update(ctx context.Context, subject string, change func(*transaction) error) error {
	p := &pending{subject: subject, change: change, done: make(chan struct{})}
	select {
	case c.queue <- p:
		// No way out from here on: the caller must learn whether the change was made.
		<-p.done
		return p.err
	case <-c.stop:
		return repository.Errorf(repository.ErrUnavailable, "the store is closed")
	case <-ctx.Done():
		return ctx.Err()
	}
}

func (c *committer) run() {
	defer close(c.done)
	for {
		var group []*pending
		select {
		case <-c.stop:
			return
		case p := <-c.queue:
			group = append(group, p)
		}
		if err := c.commit(&group, true); err != nil {
			c.retryApart(group, err)
		}
		c.changes.Add(int64(len(group)))
		for _, p := range group {
			close(p.done)
		}
	}
}

// retryApart keeps one change's failure from becoming its neighbours'.
func (c *committer) retryApart(group []*pending, err error) {
	if len(group) == 1 {
		group[0].err = err
		return
	}
	for _, p := range group {
		if err := c.commit(&[]*pending{p}, false); err != nil {
			p.err = err
		}
	}
}

// commit runs a group in one transaction. If open, it takes in those who are waiting as it goes.
func (c *committer) commit(group *[]*pending, open bool) error {
	var unprepared []string
	// Preparing needs the only connection, so it waits until the transaction is over.
	defer func() { c.prepare(unprepared) }()
	tx, err := c.writer.Begin()
	if err != nil {
		return err
	}
	defer tx.Rollback()
	bound := map[string]*sql.Stmt{}
	t := &transaction{ctx: context.Background(), tx: tx, prepared: func(query string) *sql.Stmt {
		stmt, seen := bound[query]
		if !seen {
			if stmt = c.statements[query]; stmt != nil {
				stmt = tx.Stmt(stmt)
			} else {
				unprepared = append(unprepared, query)
			}
			bound[query] = stmt
		}
		return stmt
	}}

	subjects := []string{c.origin}
	for i := 0; i < len(*group); i++ {
		p := (*group)[i]
		t.wrote = false
		if p.err = p.change(t); p.err != nil && t.wrote {
			return p.err
		} else if t.wrote {
			subjects = append(subjects, p.subject)
		}
		if open && len(*group) < maxGroup {
			select {
			case next := <-c.queue:
				*group = append(*group, next)
			default:
			}
		}
	}
	if len(subjects) == 1 {
		return nil
	}
	if err := c.announce(t, subjects); err != nil {
		return err
	}
	if err := t.writeTerms(SQLite); err != nil {
		return err
	}
	return tx.Commit()
}

func (c *committer) announce(t *transaction, subjects []string) error {
	if c.commits++; c.commits%keptChanges == 1 {
		if err := t.exec(`DELETE FROM changes WHERE seq < (SELECT max(seq) FROM changes) - $1`, keptChanges); err != nil {
			return err
		}
	}
	return t.exec(`INSERT INTO changes (subject) VALUES ($1)`, strings.Join(subjects, " "))
}

func (c *committer) prepare(queries []string) {
	for _, query := range queries {
		if stmt, err := c.writer.Prepare(query); err == nil {
			c.statements[query] = stmt
		}
	}
}

func (c *committer) close() error {
	close(c.stop)
	<-c.done
	return c.writer.Close()
}
