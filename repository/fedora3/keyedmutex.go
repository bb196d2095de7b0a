package fedora3

import (
	"context"
	"sync"
)

// keyedMutex is one mutex for each name, whose wait a context can end. The zero value is ready for use.
type keyedMutex struct {
	mu   sync.Mutex
	held map[string]chan struct{} // closed on unlock
}

func (m *keyedMutex) lock(ctx context.Context, name string) (unlock func(), err error) {
	for {
		m.mu.Lock()
		released, held := m.held[name]
		if !held {
			if m.held == nil {
				m.held = map[string]chan struct{}{}
			}
			released = make(chan struct{})
			m.held[name] = released
		}
		m.mu.Unlock()
		if !held {
			return func() {
				m.mu.Lock()
				defer m.mu.Unlock()
				delete(m.held, name)
				close(released)
			}, nil
		}
		select {
		case <-released:
		case <-ctx.Done():
			return nil, ctx.Err()
		}
	}
}
