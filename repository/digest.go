package repository

import (
	"crypto/md5"
	"crypto/sha1"
	"crypto/sha256"
	"crypto/sha512"
	"hash"
	"strings"
)

// Algorithm names a checksum algorithm as Fedora does.
type Algorithm string

// The algorithms that can be computed.
const (
	MD5    Algorithm = "MD5"
	SHA1   Algorithm = "SHA-1"
	SHA256 Algorithm = "SHA-256"
	SHA384 Algorithm = "SHA-384"
	SHA512 Algorithm = "SHA-512"
)

// New returns a hash, or nil for an algorithm that cannot be computed.
func (a Algorithm) New() hash.Hash {
	switch a {
	case MD5:
		return md5.New()
	case SHA1:
		return sha1.New()
	case SHA256:
		return sha256.New()
	case SHA384:
		return sha512.New384()
	case SHA512:
		return sha512.New()
	default:
		return nil
	}
}

// Digest is a checksum. The zero value means that there is none.
type Digest struct {
	Algorithm Algorithm
	Value     string // lower-case hex; empty asks the store to compute it
}

// ParseDigest tidies a checksum as Fedora writes it, where DISABLED, none and
// nothing at all mean the same.
func ParseDigest(algorithm, value string) Digest {
	algorithm = strings.ToUpper(strings.TrimSpace(algorithm))
	value = strings.ToLower(strings.TrimSpace(value))
	switch algorithm {
	case "", "DISABLED", "NONE", "DEFAULT":
		return Digest{}
	case "SHA1", "SHA256", "SHA384", "SHA512":
		algorithm = "SHA-" + algorithm[3:]
	}
	if value == "none" || value == "disabled" {
		value = ""
	}
	return Digest{Algorithm(algorithm), value}
}
