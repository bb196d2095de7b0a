package policy

import (
	"crypto/rand"
	"crypto/sha256"
	"encoding/binary"
	"maps"
	"sync"
	"time"
)

// digest stands for some credentials, and is useless outside this process.
type digest [sha256.Size]byte

// verified remembers credentials that were accepted. Each use renews
// them, so a caller who is at work never queues behind someone's guesses.
type verified struct {
	secret   [32]byte
	lifetime time.Duration

	mu   sync.RWMutex
	used map[digest]time.Time
}

const (
	maxVerified = 50_000
	verifiedFor = 5 * time.Minute
)

func newVerified(lifetime time.Duration) *verified {
	v := &verified{lifetime: lifetime, used: map[digest]time.Time{}}
	_, _ = rand.Read(v.secret[:]) // It never fails.
	return v
}

// key hashes under the secret. Lengths keep the fields apart, and as no digest
// ever leaves the process, a plain prefix serves as well as HMAC and allocates nothing.
func (v *verified) key(name, hash, password, client string) digest {
	var space [256]byte
	message := append(space[:0], v.secret[:]...)
	for _, field := range [...]string{name, hash, password, client} {
		message = append(binary.AppendUvarint(message, uint64(len(field))), field...)
	}
	return sha256.Sum256(message)
}

func (v *verified) has(key digest) bool {
	v.mu.RLock()
	used, found := v.used[key]
	v.mu.RUnlock()
	idle := time.Since(used)
	if !found || idle >= v.lifetime {
		return false
	}
	if idle > v.lifetime/16 {
		v.mu.Lock()
		v.used[key] = time.Now()
		v.mu.Unlock()
	}
	return true
}

// add sweeps each time, which costs little beside the check that came before.
func (v *verified) add(key digest) {
	now := time.Now()
	v.mu.Lock()
	defer v.mu.Unlock()
	maps.DeleteFunc(v.used, func(_ digest, used time.Time) bool {
		return now.Sub(used) >= v.lifetime || len(v.used) >= maxVerified
	})
	v.used[key] = now
}

func (v *verified) drop(key digest) {
	v.mu.Lock()
	defer v.mu.Unlock()
	delete(v.used, key)
}
