package search

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/dsmethods/ecm/policy"
	"github.com/dsmethods/ecm/repository"
	"github.com/dsmethods/ecm/repository/index"
)

// Objects with all the words in their label come first, then those with them in the metadata, and then
// the rest. Within each of these scopes, matches are taken in windows and sorted by score. Scoring every
// match of a common word would make a first page take as long as the archive is large.
const window = 200

// cursor is a place in the ranking. Only objects that the caller sees count towards it.
type cursor struct {
	scope index.Scope
	start string // the position behind which the window starts
	shown int    // of the window
}

func (c cursor) String() string { return fmt.Sprintf("%d.%d.%s", c.scope, c.shown, c.start) }

func parseCursor(text string) (cursor, error) {
	if text == "" {
		return cursor{scope: index.Label}, nil
	}
	if parts := strings.SplitN(text, ".", 3); len(parts) == 3 {
		scope, badScope := strconv.ParseUint(parts[0], 10, 8)
		shown, badCount := strconv.ParseUint(parts[1], 10, 16)
		if badScope == nil && badCount == nil && index.Scope(scope) <= index.Label {
			return cursor{index.Scope(scope), parts[2], int(shown)}, nil
		}
	}
	return cursor{}, repository.Errorf(repository.ErrInvalid, "%.80q is not a place in this order: start from the first page", text)
}

func (r Request) rank(ctx context.Context, guard *policy.Guard) (page Page, err error) {
	at, err := parseCursor(r.After)
	for err == nil && at.scope >= index.FullText {
		q := r.Query
		q.Scope, q.OnlyScope, q.After, q.Limit = at.scope, true, at.start, window
		if len(page.Entries) == r.Limit {
			q.Limit = 1 // only to learn whether there is a next page
		}
		matches, err := guard.Find(ctx, q)
		if err != nil {
			return page, err
		}
		next := cursor{scope: at.scope - 1}
		if len(matches) == window {
			next = cursor{scope: at.scope, start: matches[window-1].Position}
		}
		slices.SortStableFunc(matches, func(a, b *index.Entry) int { return cmp.Compare(b.Match.Score, a.Match.Score) })
		for ; at.shown < len(matches); at.shown++ {
			if len(page.Entries) == r.Limit {
				page.Next = at.String()
				return page, nil
			}
			page.Entries = append(page.Entries, matches[at.shown])
		}
		at = next
	}
	return page, err
}
