package repository_test

import (
	"errors"
	"io"
	"strings"
	"testing"

	"github.com/dsmethods/ecm/repository"
)

func TestMemoryBudget(t *testing.T) {
	const mib = 1 << 20
	budget := repository.NewMemoryBudget(10 * mib)
	reserve := func(scope *repository.MemoryScope, n int64, want error) {
		t.Helper()
		if err := repository.ReserveMemory(scope, n); !errors.Is(err, want) {
			t.Fatalf("reserving %d bytes beside %d: got %v, want %v", n, budget.Used(), err, want)
		}
	}
	first, second := budget.Open(t.Context()), budget.Open(t.Context())
	inner := repository.NestMemoryScope(first)
	reserve(first, 8*mib, nil)
	reserve(inner, 8*mib, nil) // it is alone
	reserve(second, mib, repository.ErrUnavailable)
	reserve(second, 1000, nil) // it is small
	inner.Close()
	reserve(second, mib, nil)
	if _, err := io.ReadAll(repository.Metered(second, strings.NewReader(strings.Repeat("x", mib)), repository.AsBytes)); !errors.Is(err, repository.ErrUnavailable) {
		t.Error(err)
	}
	first.Close()
	second.Close()
	reserve(second, mib, nil)
	if budget.Used() != 0 {
		t.Errorf("%d bytes stay reserved", budget.Used())
	}
}

func TestWorkIsNotRefusedForItsOwnNestedScopes(t *testing.T) {
	const mib = 1 << 20
	budget := repository.NewMemoryBudget(mib)
	work := budget.Open(t.Context())
	first, second := repository.NestMemoryScope(work), repository.NestMemoryScope(work)
	for _, scope := range []*repository.MemoryScope{first, second, work} {
		if err := repository.ReserveMemory(scope, mib); err != nil {
			t.Fatal(err)
		}
	}
	// Within a closed scope each is work of its own, as are the objects of a batch.
	work.Close()
	if err := repository.ReserveMemory(first, mib); !errors.Is(err, repository.ErrUnavailable) {
		t.Errorf("beside other work: %v", err)
	}
	first.Close()
	if second.Close(); budget.Used() != 0 {
		t.Errorf("%d bytes are still held", budget.Used())
	}
}
