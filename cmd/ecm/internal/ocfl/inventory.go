// Package ocfl reads and writes objects in the Oxford Common File Layout.
//
// An OCFL object is a folder of numbered versions. Its inventory lists, for each
// version, the logical path and digest of every file, and for each digest the
// content path at which the bytes lie. A storage root is a tree of such objects.
//
// [Open] has ocfl-go validate an object, and adds what that library lacks: the
// mutable head, and digests that are checked while content streams. A [Root]
// writes objects itself, because ocfl-go reads content twice, cuts times to whole
// seconds, and cannot finish a commit that was interrupted.
package ocfl

import (
	"cmp"
	"encoding/json"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/dsmethods/ecm/repository"
)

const (
	inventoryName     = "inventory.json"
	objectDeclaration = "0=ocfl_object_"
	rootDeclaration   = "0=ocfl_"
	mutableHead       = "extensions/0005-mutable-head"
)

// specVersions are the versions of OCFL that can be read.
var specVersions = []string{"1.1", "1.0"}

// Inventory is an object's inventory.json.
type Inventory struct {
	ID               string                         `json:"id"`
	Type             string                         `json:"type"`
	DigestAlgorithm  string                         `json:"digestAlgorithm"`
	Head             string                         `json:"head"`
	ContentDirectory string                         `json:"contentDirectory,omitempty"`
	Fixity           map[string]map[string][]string `json:"fixity,omitempty"`
	Manifest         map[string][]string            `json:"manifest"` // content paths, by digest
	Versions         map[string]Version             `json:"versions"`
}

// Version is one version of an object.
type Version struct {
	Created time.Time           `json:"created"`
	Message string              `json:"message,omitempty"`
	User    *User               `json:"user,omitempty"`
	State   map[string][]string `json:"state"` // logical paths, by digest
}

// User is who made a version.
type User struct {
	Name    string `json:"name"`
	Address string `json:"address,omitempty"`
}

// History returns the versions, oldest first.
func (inv *Inventory) History() []Version {
	names := slices.SortedFunc(maps.Keys(inv.Versions), func(a, b string) int {
		return cmp.Or(len(a)-len(b), strings.Compare(a, b))
	})
	history := make([]Version, len(names))
	for i, name := range names {
		history[i] = inv.Versions[name]
	}
	return history
}

// Latest returns the head version.
func (inv *Inventory) Latest() Version { return inv.Versions[inv.Head] }

// Files returns the digest of each logical path.
func (v Version) Files() map[string]string {
	files := make(map[string]string, len(v.State))
	for digest, paths := range v.State {
		for _, path := range paths {
			files[path] = digest
		}
	}
	return files
}

// Digest returns the digest of the file at a logical path, or "" if the version has none.
func (v Version) Digest(path string) string {
	for digest, paths := range v.State {
		if slices.Contains(paths, path) {
			return digest
		}
	}
	return ""
}

// readInventory reads the inventory in dir and checks it against its sidecar. It also returns the file's bytes.
func readInventory(dir string) (*Inventory, []byte, error) {
	text, err := os.ReadFile(filepath.Join(dir, inventoryName))
	if err != nil {
		return nil, nil, err
	}
	inv := new(Inventory)
	if err := json.Unmarshal(text, inv); err != nil {
		return nil, nil, fmt.Errorf("%s cannot be read: %w", inventoryName, err)
	}
	if inv.DigestAlgorithm != "sha512" && inv.DigestAlgorithm != "sha256" {
		return nil, nil, fmt.Errorf("%s names the digest algorithm %.20q, which OCFL does not allow", inventoryName, inv.DigestAlgorithm)
	}
	recorded, err := readSidecar(filepath.Join(dir, inv.sidecarName()))
	if err != nil {
		return nil, nil, err
	}
	if recorded != sum(inv.algorithm(), text) {
		return nil, nil, fmt.Errorf("%s does not match the digest in %s", inventoryName, inv.sidecarName())
	}
	return inv, text, nil
}

func (inv *Inventory) sidecarName() string { return inventoryName + "." + inv.DigestAlgorithm }

func (inv *Inventory) algorithm() repository.Algorithm {
	return repository.ParseDigest(inv.DigestAlgorithm, "").Algorithm
}

func readSidecar(path string) (digest string, err error) {
	text, err := os.ReadFile(path)
	if fields := strings.Fields(string(text)); len(fields) > 0 {
		digest = strings.ToLower(fields[0])
	}
	return digest, err
}

// ClaimedID returns the ID in the inventory of a damaged object, or "" if not even that can be read.
func ClaimedID(dir string) string {
	var claimed struct{ ID string }
	if text, err := os.ReadFile(filepath.Join(dir, inventoryName)); err == nil {
		_ = json.Unmarshal(text, &claimed)
	}
	return claimed.ID
}
