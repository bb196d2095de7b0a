package ocfl

import (
	"context"
	"crypto/sha512"
	"encoding/hex"
	"encoding/json"
	"errors"
	"io"
	"maps"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"golang.org/x/text/unicode/norm"

	"github.com/dsmethods/ecm/repository"
)

const (
	// idName is the file that tells which object a draft of new versions belongs to.
	idName = "id"
	// maxInventories bounds the versions that get an inventory of their own, beside the last of each commit.
	// Each repeats all earlier versions, so a long history would otherwise take room by the square.
	maxInventories = 100
	// maxNameBytes is below the limit of every common file system.
	maxNameBytes = 200
)

// Draft is a new object, or new versions of one, that readers cannot see until it is committed.
// Put the files of a version, end it, and repeat. Then finish the draft.
type Draft struct {
	dir, target string
	update      bool
	inventory   Inventory
	state       map[string][]string // of the version that is being written
	names       map[string]bool     // its content paths, as a file system that ignores case sees them
	folders     map[string]bool     // those that have been created
}

// Begin starts a draft. current is what [Root.Current] returned for the ID.
func (r *Root) Begin(id string, current *Object) (*Draft, error) {
	target, err := r.layout.Dir(id)
	if err != nil {
		return nil, err
	}
	d := &Draft{
		dir: filepath.Join(r.dir, staging, sum(repository.SHA256, []byte(id))), target: target, update: current != nil,
		state: map[string][]string{}, names: map[string]bool{}, folders: map[string]bool{},
		inventory: Inventory{
			ID: id, Type: "https://ocfl.io/1.1/spec/#inventory", DigestAlgorithm: "sha512", ContentDirectory: "content",
			Manifest: map[string][]string{}, Versions: map[string]Version{},
		},
	}
	if current == nil {
		return d, d.write(objectDeclaration+"1.1", []byte("ocfl_object_1.1\n"))
	}
	d.inventory = current.Inventory
	d.inventory.Manifest, d.inventory.Versions = maps.Clone(current.Manifest), maps.Clone(current.Versions)
	return d, d.write(idName, []byte(id))
}

// Link gives the version a file whose content the object has already. It reports whether it has.
func (d *Draft) Link(logical, digest string) bool {
	if _, found := d.inventory.Manifest[digest]; !found {
		return false
	}
	if !slices.Contains(d.state[digest], logical) {
		d.state[digest] = append(d.state[digest], logical)
	}
	return true
}

// Put gives the version a file, and returns its SHA-512.
func (d *Draft) Put(logical string, content []byte) (digest string, err error) {
	if digest = sum(repository.SHA512, content); d.Link(logical, digest) {
		return digest, nil
	}
	name := d.contentPath(logical)
	d.inventory.Manifest[digest] = []string{name}
	d.Link(logical, digest)
	return digest, d.write(name, content)
}

// Copy is Put for content of any size. size only has to be roughly right.
func (d *Draft) Copy(ctx context.Context, logical string, content io.Reader, size int64) (digest string, err error) {
	if size < large {
		data, err := io.ReadAll(content)
		if err != nil {
			return "", err
		}
		return d.Put(logical, data)
	}
	// Only the digest will tell whether the object needs this copy.
	incoming := filepath.Join(d.dir, "incoming")
	file, err := os.OpenFile(incoming, os.O_WRONLY|os.O_CREATE|os.O_EXCL, fileMode)
	if err != nil {
		return "", err
	}
	digest, err = copyAndHash(ctx, file, content)
	if err := errors.Join(err, file.Close()); err != nil {
		return "", err
	}
	if d.Link(logical, digest) {
		return digest, os.Remove(incoming)
	}
	name := d.contentPath(logical)
	d.inventory.Manifest[digest] = []string{name}
	d.Link(logical, digest)
	if err := d.makeFolder(path.Dir(name)); err != nil {
		return "", err
	}
	return digest, os.Rename(incoming, filepath.Join(d.dir, name))
}

// copyAndHash hashes one block while it reads and writes the next, since SHA-512 takes about as long as those two.
func copyAndHash(ctx context.Context, file *os.File, content io.Reader) (digest string, err error) {
	const blocks, blockSize, blocksPerWriteback = 4, 256 << 10, 64
	free, filled, result := make(chan []byte, blocks), make(chan []byte, blocks), make(chan string)
	for range blocks {
		free <- make([]byte, blockSize)
	}
	go func() {
		h := sha512.New()
		for block := range filled {
			h.Write(block)
			free <- block[:blockSize]
		}
		result <- hex.EncodeToString(h.Sum(nil))
	}()
	for count := 1; err == nil; count++ {
		block := <-free
		n, readErr := content.Read(block)
		filled <- block[:n]
		_, writeErr := file.Write(block[:n])
		if err = errors.Join(writeErr, ctx.Err()); err == nil {
			err = readErr
		}
		if count%blocksPerWriteback == 0 {
			startWriteback(file)
		}
	}
	close(filled)
	if digest = <-result; err != io.EOF { //nolint:errorlint // only the bare EOF is an end
		return "", err
	}
	return digest, nil
}

// contentPath is the logical path within the new version, unless some file system could not keep that.
func (d *Draft) contentPath(logical string) string {
	folded := strings.ToLower(norm.NFC.String(logical))
	if d.names[folded] || len(logical) > maxNameBytes {
		logical = "~" + sum(repository.SHA256, []byte(logical))
	}
	d.names[folded] = true
	return path.Join(versionName(len(d.inventory.Versions)+1), "content", logical)
}

// EndVersion ends a version, which holds just the files that were put since the one before.
// A time before that of the previous version is moved up to it.
func (d *Draft) EndVersion(created time.Time, message string, user User) error {
	if before := d.inventory.Latest().Created; created.Before(before) {
		created = before
	}
	d.inventory.Head = versionName(len(d.inventory.Versions) + 1)
	d.inventory.Versions[d.inventory.Head] = Version{Created: created.UTC(), Message: message, User: &user, State: d.state}
	d.state, d.names = map[string][]string{}, map[string]bool{}
	if len(d.inventory.Versions) > maxInventories {
		return d.makeFolder(d.inventory.Head)
	}
	return d.writeInventory(d.inventory.Head)
}

// Finish makes the draft fit for [Root.Commit].
func (d *Draft) Finish() error {
	if len(d.inventory.Versions) > maxInventories {
		if err := d.writeInventory(d.inventory.Head); err != nil {
			return err
		}
	}
	err := d.writeInventory(".")
	*d = Draft{dir: d.dir, target: d.target, update: d.update} // Many drafts may wait for one commit.
	return err
}

// Discard removes a draft that will not be committed.
func (d *Draft) Discard() error { return os.RemoveAll(d.dir) }

func (d *Draft) writeInventory(folder string) error {
	text, err := json.Marshal(d.inventory)
	if err != nil {
		return err
	}
	if err := d.write(path.Join(folder, inventoryName), text); err != nil {
		return err
	}
	return d.write(path.Join(folder, d.inventory.sidecarName()), []byte(sum(repository.SHA512, text)+"  "+inventoryName+"\n"))
}

func (d *Draft) write(name string, content []byte) error {
	if err := d.makeFolder(path.Dir(name)); err != nil {
		return err
	}
	return os.WriteFile(filepath.Join(d.dir, name), content, fileMode)
}

func (d *Draft) makeFolder(name string) error {
	if d.folders[name] {
		return nil
	}
	d.folders[name] = true
	return os.MkdirAll(filepath.Join(d.dir, name), folderMode)
}
