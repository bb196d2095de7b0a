package resultcache

import (
	"crypto/sha256"
	"encoding/binary"

	"github.com/dsmethods/ecm/methods/internal/content"
)

// Key is a hash of everything that a result depends on.
type Key [sha256.Size]byte

// Fields collects what goes into a [Key]. Each field is stored with its length, so different lists never look alike.
type Fields []byte

// Add appends texts.
func (f Fields) Add(texts ...string) Fields {
	for _, text := range texts {
		f = append(binary.AppendUvarint(f, uint64(len(text))), text...)
	}
	return f
}

// AddVersion appends a version's identity. Its time is included because a purge frees a version's ID for reuse.
func (f Fields) AddVersion(s content.Source) Fields {
	f = f.Add(string(s.Access.PID), string(s.Version.ID), string(s.Version.VersionID))
	return binary.AppendVarint(f, s.Version.Created.UnixMilli())
}

// Key hashes the fields.
func (f Fields) Key() Key { return sha256.Sum256(f) }
