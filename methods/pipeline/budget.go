package pipeline

import (
	"context"
	"io"
	"net/http"
	"strings"
	"sync"
	"sync/atomic"

	"github.com/dsmethods/ecm/ecm/osdata"
	"github.com/dsmethods/ecm/repository"
	"github.com/dsmethods/ecm/substitution"
)

// budget is the memory that pipelines within one another share.
type budget struct {
	kept    atomic.Int64 // in entries
	passing atomic.Int64 // in requests and answers that are on their way
	// turn lets one element at a time make values, whose size is known only afterwards.
	turn sync.Mutex
	// refusal is set once the server's own memory budget has refused an element. Then the whole run is refused.
	refusal atomic.Pointer[error]
}

// nest is a run's place among pipelines within one another.
type nest struct {
	depth  int
	budget *budget
}

type nestKey struct{}

// Share returns a context whose runs count together against [Limits.MaxTotal].
func Share(ctx context.Context) context.Context {
	if ctx.Value(nestKey{}) != nil {
		return ctx
	}
	return context.WithValue(ctx, nestKey{}, nest{budget: &budget{}})
}

const allData = "all the pipeline's data together"

func tooLarge(what string, limit int64) *Error {
	return Errorf(http.StatusBadGateway, "%v", repository.TooLarge(what, limit))
}

// loan is what one element has of the budget until it is an entry. Without it,
// all elements could hold the most that one may, before any is refused.
type loan struct {
	budget *budget
	limits Limits
	bytes  int64
	scope  context.Context // for the server's memory budget
}

func (l *loan) take(n int) error {
	if l.bytes += int64(n); l.budget.passing.Add(int64(n)) > l.limits.MaxTotal {
		l.repay() // at once, so that the others can finish
		return tooLarge(allData, l.limits.MaxTotal)
	}
	return l.reserve(l.scope, int64(n)*repository.AsBytes)
}

// reserve counts n bytes against the server's memory budget.
func (l *loan) reserve(scope context.Context, n int64) error {
	if refused := l.budget.refusal.Load(); refused != nil {
		return *refused
	}
	err := repository.ReserveMemory(scope, n)
	if err != nil {
		l.budget.refusal.Store(&err)
	}
	return err
}

func (l *loan) repay() {
	l.budget.passing.Add(-l.bytes)
	l.bytes = 0
}

// wrapping is the room that an entry gets for what stands around an answer's content.
const wrappingSize, wrappingDepth = 512 << 10, 3

// admit holds an entry to the limits. Without it, variables that each use the last one twice would fill the memory.
// A value keeps alive the request and the text that it was made from, so it counts as no less than its loan.
func (l *loan) admit(value substitution.Value) *Error {
	b, limits := l.budget, l.limits
	switch weight := max(int64(value.Weight()), l.bytes); {
	case int64(value.Size()) > limits.MaxAnswer+wrappingSize:
		return tooLarge("the answer", limits.MaxAnswer)
	case value.Depth() > limits.MaxDepth+wrappingDepth:
		return Errorf(http.StatusBadGateway, "%v of %d", substitution.ErrTooDeep, limits.MaxDepth)
	case b.kept.Add(weight) > limits.MaxTotal:
		b.kept.Add(-weight)
		return tooLarge(allData, limits.MaxTotal)
	}
	return nil
}

// nodeSize is about what a member, a list or an object takes while JSON is parsed.
const nodeSize = 128

// value makes a value, from text that the loan already covers if there is any.
func (l *loan) value(text string, produce func() (substitution.Value, error)) (substitution.Value, error) {
	l.budget.turn.Lock()
	defer l.budget.turn.Unlock()
	// Without room beforehand, many runs would parse at once, and be refused only when the memory was taken.
	parsing := repository.NestMemoryScope(l.scope)
	var value substitution.Value
	err := l.reserve(parsing, nodeSize*int64(strings.Count(text, ",")+strings.Count(text, "{")+strings.Count(text, "[")))
	if err == nil {
		value, err = produce()
	}
	parsing.Close()
	if err == nil && int64(value.Size()) > l.limits.MaxAnswer+wrappingSize {
		err = tooLarge("the answer", l.limits.MaxAnswer)
	} else if err == nil {
		err = l.take(max(value.Weight()-len(text), 0))
	}
	if err != nil {
		return substitution.Value{}, err
	}
	return value, nil
}

func (l *loan) renderer(variables substitution.Resolver) osdata.Renderer {
	return func(t *substitution.Template) (string, error) {
		l.budget.turn.Lock()
		defer l.budget.turn.Unlock()
		text, err := t.Render(variables)
		if err != nil {
			return "", err
		}
		return text, l.take(len(text))
	}
}

// read reads a whole answer. Its length is negative where it is not known.
func (l *loan) read(body io.Reader, length int64) ([]byte, error) {
	limit := l.limits.MaxAnswer
	if length > limit {
		return nil, tooLarge("the answer", limit)
	}
	data, err := io.ReadAll(io.LimitReader(borrowing{body, l}, limit+1))
	if int64(len(data)) > limit {
		return nil, tooLarge("the answer", limit)
	}
	return data, err
}

type borrowing struct {
	io.Reader
	loan *loan
}

func (b borrowing) Read(p []byte) (int, error) {
	n, err := b.Reader.Read(p)
	if refused := b.loan.take(n); refused != nil {
		return 0, refused
	}
	return n, err
}
