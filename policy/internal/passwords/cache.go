package passwords

import (
	"crypto/rand"
	"crypto/sha256"
	"encoding/binary"
	"maps"
	"sync"
	"time"
)

// digest is a keyed hash of credentials. It is useless outside this process.
type digest [sha256.Size]byte

// cache remembers credentials that were accepted. Each use renews them, so an
// active user never waits for bcrypt behind someone else's guesses.
type cache struct {
	secret   [32]byte
	lifetime time.Duration

	mu   sync.RWMutex
	used map[digest]time.Time
}

const (
	maxVerified = 50_000
	verifiedFor = 5 * time.Minute
)

func newCache(lifetime time.Duration) *cache {
	v := &cache{lifetime: lifetime, used: map[digest]time.Time{}}
	_, _ = rand.Read(v.secret[:]) // It never fails.
	return v
}

// key hashes the secret and the fields, each after its length. No digest ever leaves
// the process, so this is as safe as an HMAC, and it allocates nothing.
func (v *cache) key(name, hash, password, client string) digest {
	var space [256]byte
	message := append(space[:0], v.secret[:]...)
	for _, field := range [...]string{name, hash, password, client} {
		message = append(binary.AppendUvarint(message, uint64(len(field))), field...)
	}
	return sha256.Sum256(message)
}

func (v *cache) has(key digest) bool {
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

// add also drops expired entries, which is cheap next to the password check before it.
func (v *cache) add(key digest) {
	now := time.Now()
	v.mu.Lock()
	defer v.mu.Unlock()
	maps.DeleteFunc(v.used, func(_ digest, used time.Time) bool {
		return now.Sub(used) >= v.lifetime || len(v.used) >= maxVerified
	})
	v.used[key] = now
}

func (v *cache) drop(key digest) {
	v.mu.Lock()
	defer v.mu.Unlock()
	delete(v.used, key)
}
