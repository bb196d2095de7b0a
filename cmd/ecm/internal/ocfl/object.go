package ocfl

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	ocflgo "github.com/srerickson/ocfl-go"

	"github.com/dsmethods/ecm/repository"
)

// Object is an OCFL object on disk. Its inventory is that of the mutable head, if it has one.
type Object struct {
	Inventory
	// Text is the inventory as it was written.
	Text []byte

	dir      string
	mutable  bool
	expected map[string][]repository.Digest // further checksums, by digest
	checked  map[string]bool                // content paths that Verify need not read
}

// Peek reads an object's inventory without validating the object.
func Peek(dir string) (*Object, error) {
	inv, text, err := readInventory(dir)
	if err != nil {
		return nil, err
	}
	o := &Object{Inventory: *inv, Text: text, dir: dir, expected: map[string][]repository.Digest{}, checked: map[string]bool{}}
	if err := o.takeMutableHead(); err != nil {
		return nil, fmt.Errorf("the mutable head is damaged: %w", err)
	}
	return o, nil
}

// Open validates an object's structure. Its content is only known to be sound
// once it has been read, or [Object.Verify] has returned.
func Open(ctx context.Context, dir string) (*Object, error) {
	if !declares(dir, objectDeclaration) {
		return nil, errors.New("not a valid OCFL object: it has no file 0=ocfl_object_1.1 or 0=ocfl_object_1.0 (E003)")
	}
	o, peekErr := Peek(dir)
	// Only ocfl-go knows all the algorithms of a fixity block, and the digests in older inventories.
	readAll := peekErr == nil && (o.hasFixity() || o.changedAlgorithm())
	if err := validate(ctx, dir, readAll); err != nil {
		return nil, err
	}
	return o, peekErr
}

func validate(ctx context.Context, dir string, digests bool) (err error) {
	// One malformed object must not end the import of all others.
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("not a valid OCFL object: the validator broke down on it: %v", cause)
		}
	}()
	var options []ocflgo.ObjectValidationOption
	if !digests {
		options = append(options, ocflgo.ValidationSkipDigest())
	}
	if faults := ocflgo.ValidateObject(ctx, ocflgo.DirFS(dir), ".", options...).Errors(); len(faults) > 0 {
		return fmt.Errorf("not a valid OCFL object: %s", describe(faults))
	}
	return nil
}

// longDigest matches a digest, and captures enough of it to tell it from another.
var longDigest = regexp.MustCompile(`([0-9a-fA-F]{12})[0-9a-fA-F]{52,}`)

// describe puts the first few faults on one line, each with its code from the specification.
func describe(faults []error) string {
	const shown = 3
	var lines []string
	for _, fault := range faults {
		line := longDigest.ReplaceAllString(strings.Join(strings.Fields(fault.Error()), " "), "$1…")
		if coded, ok := errors.AsType[*ocflgo.ValidationError](fault); ok {
			line += " (" + coded.Code + ")"
		}
		lines = append(lines, line)
	}
	slices.Sort(lines)
	if lines = slices.Compact(lines); len(lines) > shown {
		lines = append(lines[:shown], fmt.Sprintf("and %d more", len(lines)-shown))
	}
	return strings.Join(lines, "; ")
}

func (o *Object) hasFixity() bool {
	for _, digests := range o.Fixity {
		if len(digests) > 0 {
			return true
		}
	}
	return false
}

// changedAlgorithm reports whether some version's inventory has another algorithm than the present one.
func (o *Object) changedAlgorithm() bool {
	other := map[string]string{"sha512": "sha256", "sha256": "sha512"}[o.DigestAlgorithm]
	for name := range o.Versions {
		if name != o.Head && filepath.IsLocal(name) && exists(filepath.Join(o.dir, name, inventoryName+"."+other)) {
			return true
		}
	}
	return false
}

// takeMutableHead goes over to the inventory of extension 0005. Fedora keeps its newest
// changes there when automatic versioning is off, and the root inventory is then out of date.
func (o *Object) takeMutableHead() error {
	extension := filepath.Join(o.dir, mutableHead)
	if entries, err := os.ReadDir(extension); errors.Is(err, fs.ErrNotExist) || err == nil && len(entries) == 0 {
		return nil
	}
	head, text, err := readInventory(filepath.Join(extension, "head"))
	if err != nil {
		return err
	}
	if _, validation := ocflgo.ValidateInventoryBytes(text); validation.Err() != nil {
		return errors.New(describe(validation.Errors()))
	}
	base, err := readSidecar(filepath.Join(extension, "root-"+o.sidecarName()))
	if err != nil {
		return err
	}
	if base != sum(o.algorithm(), o.Text) {
		return errors.New("the object got a new version after the head was begun, so it is not known which is current")
	}
	if head.ID != o.ID || len(head.Versions) != len(o.Versions)+1 {
		return errors.New("it is not the next version of this object")
	}
	for name, version := range o.Versions {
		if !maps.Equal(version.Files(), head.Versions[name].Files()) {
			return fmt.Errorf("its %s differs from the object's", name)
		}
	}
	o.Inventory, o.Text, o.mutable = *head, text, true
	return nil
}

func exists(path string) bool {
	_, err := os.Stat(path)
	return err == nil
}

// declares reports whether dir has the file that marks it as an object or a storage root.
func declares(dir, declaration string) bool {
	return slices.ContainsFunc(specVersions, func(version string) bool { return exists(filepath.Join(dir, declaration+version)) })
}
