package console

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"strings"

	"github.com/aymanbagabas/go-udiff"
	"github.com/gin-gonic/gin"

	"github.com/dsmethods/ecm/cmd/ecm/internal/handlers"
	"github.com/dsmethods/ecm/policy"
	"github.com/dsmethods/ecm/repository"
)

const versionsShown = 50

// change is the step from one version to another.
type change struct {
	PID           repository.PID
	Before, After *repository.Datastream // Before is nil for the first
	Same          bool
	Diff          []token // its lines, where both are text
	TooLong       bool
	Old, New      *preview // where there is no diff
	Fault         string
}

// compare does not fail: damaged content must not hide the way back to a sound version.
func (s *site) compare(ctx context.Context, pid repository.PID, before, after *repository.Datastream) *change {
	c := &change{PID: pid, Before: before, After: after}
	if err := s.fillIn(ctx, c); err != nil {
		c.Fault = wordsOf(err)
	}
	return c
}

func (s *site) fillIn(ctx context.Context, c *change) error {
	pid, before, after := c.PID, c.Before, c.After
	isText := func(ds *repository.Datastream) bool { return ds.Group.Stored() && syntaxOf(ds.MIMEType) != noSyntax }
	if before != nil && isText(before) && isText(after) {
		old, oldCut, oldErr := s.textOf(ctx, pid, before, maxText)
		text, cut, err := s.textOf(ctx, pid, after, maxText)
		if err = errors.Join(oldErr, err); err != nil && !errors.Is(err, errNotText) {
			return err
		} else if c.TooLong = oldCut || cut; err == nil && !c.TooLong {
			c.Same, c.Diff = old == text, diff(old, text)
			return nil
		}
	}
	var err error
	if before != nil {
		if c.Same = before.SHA256 != "" && before.SHA256 == after.SHA256; c.Same {
			return nil
		} else if c.Old, err = s.previewOf(ctx, pid, before, maxExcerpt); err != nil {
			return err
		}
	}
	c.New, err = s.previewOf(ctx, pid, after, maxExcerpt)
	return err
}

// diff returns the changed lines with some around them. Each keeps its sign, so that colour is not all that tells them apart.
func diff(before, after string) (lines []token) {
	// Whether the last line is ended is not worth a difference.
	unified := udiff.Unified("", "", strings.TrimSuffix(before, "\n")+"\n", strings.TrimSuffix(after, "\n")+"\n")
	classes := map[byte]string{'+': "added", '-': "removed"}
	for line := range strings.Lines(unified) {
		var old int
		if _, err := fmt.Sscanf(line, "@@ -%d", &old); err == nil {
			lines = append(lines, token{"hunk", fmt.Sprint("From line ", max(old, 1))})
		} else if lines != nil { // past the heading
			lines = append(lines, token{classes[line[0]], strings.TrimRight(line, "\r\n")})
		}
	}
	return lines
}

type historyPage struct {
	PID        repository.PID
	ID         repository.DSID
	Current    repository.VersionID
	Versions   []repository.Datastream
	Newer      repository.VersionID // some version on the page before, and
	Older      repository.VersionID // on the page after
	Change     *change
	Restorable bool
	Restored   bool
}

func (s *site) history(c *gin.Context) error {
	ctx := c.Request.Context()
	access, _, err := s.version(c, "")
	if err != nil {
		return err
	}
	history, err := s.Guard.History(ctx, access.PID, access.ID)
	if err != nil {
		return err
	}
	chosen := 0
	if version := c.Query("version"); version != "" {
		if chosen, err = indexOf(history, version); err != nil {
			return err
		}
	}
	first := chosen - chosen%versionsShown
	end := min(first+versionsShown, len(history))
	page := historyPage{
		PID: access.PID, ID: access.ID, Current: history[0].VersionID, Versions: history[first:end],
		Restorable: access.Can(policy.ModifyDatastream), Restored: c.Query("restored") != "",
	}
	if first > 0 {
		page.Newer = history[first-versionsShown].VersionID
	}
	if end < len(history) {
		page.Older = history[end].VersionID
	}
	var before *repository.Datastream
	if chosen+1 < len(history) {
		before = &history[chosen+1]
	}
	page.Change = s.compare(ctx, access.PID, before, &history[chosen])
	return render(s, c, "history", "History of "+string(access.ID), page)
}

func (s *site) restoreForm(c *gin.Context) error {
	access, old, err := s.version(c, c.Query("version"))
	if err == nil {
		err = access.RequireWrite()
	}
	if err != nil {
		return err
	}
	return render(s, c, "restore", "Restore "+string(old.VersionID), s.compare(c.Request.Context(), access.PID, access.Datastream, old))
}

func (s *site) restore(c *gin.Context) error {
	ctx := c.Request.Context()
	f, err := s.readForm(c)
	if err != nil {
		return err
	}
	access, old, err := s.version(c, f.Get("version"))
	if err == nil {
		err = access.RequireWrite()
	}
	if err != nil {
		return err
	}
	current := access.Datastream
	if f.Get("current") != current.Tag() {
		return handlers.Errorf(http.StatusConflict, "nothing was restored, because %s has changed since you looked: open its history again", current.ID)
	}
	w := repository.Write{PID: access.PID, Datastream: *current, Expect: repository.Expect(current), KeepPrevious: true}
	w.Version = old.Successor().Version
	w.Location, w.Message = old.Location, "Restored "+string(old.VersionID)
	if old.Group.Stored() {
		content, err := s.Guard.Open(ctx, access.PID, old)
		if err != nil {
			return err
		}
		defer content.Close()
		w.Content, w.Location = content, ""
	}
	stored, err := s.Guard.Write(ctx, w)
	if err != nil {
		return err
	}
	return seeOther(c, s.datastreamPath(access.PID, access.ID)+"/history?restored=1&version="+url.QueryEscape(string(stored.VersionID)))
}
