package pipeline

import (
	"errors"
	"strings"
	"testing"

	"github.com/dsmethods/ecm/repository"
	"github.com/dsmethods/ecm/substitution"
)

func TestMemoryIsReservedBeforeJSONIsParsed(t *testing.T) {
	memory := repository.NewMemoryBudget(1 << 20)
	if err := repository.ReserveMemory(memory.Open(t.Context()), 1); err != nil { // work that is alone is never refused
		t.Fatal(err)
	}
	l := &loan{budget: &budget{}, limits: Limits{}.WithDefaults(), scope: memory.Open(t.Context())}
	_, err := l.value("["+strings.Repeat("{},", 10_000)+"0]", func() (substitution.Value, error) {
		t.Error("it was parsed")
		return substitution.Value{}, nil
	})
	if !errors.Is(err, repository.ErrUnavailable) || memory.Used() != 1 {
		t.Errorf("got %v, and %d bytes are held", err, memory.Used())
	}
}
