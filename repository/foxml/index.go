package foxml

import (
	"context"
	"encoding/binary"
	"errors"
	"hash/maphash"
	"net/url"
	"path/filepath"
	"slices"
	"strings"

	"github.com/dsmethods/ecm/repository/spool"
)

// contentKey returns pid+datastream+version, with _ for the colon, for the name
// of a content file of either store, and "" for any other.
func contentKey(name string) string {
	separator := "+"
	if decoded, err := url.PathUnescape(name); err == nil && strings.HasPrefix(decoded, "info:fedora/") {
		name, separator = strings.TrimPrefix(decoded, "info:fedora/"), "/"
	}
	parts := strings.Split(strings.ReplaceAll(name, ":", "_"), separator)
	if len(parts) != 3 || !strings.Contains(parts[0], "_") {
		return ""
	}
	if separator == "/" {
		// Akubra's name holds a URI, in which the two IDs are escaped once more.
		for i, part := range parts[1:] {
			if decoded, err := url.PathUnescape(part); err == nil {
				parts[i+1] = decoded
			}
		}
	}
	return strings.Join(parts, "+")
}

// contentIndex finds content files by name. Their folders cannot be computed:
// Akubra's pattern is in Fedora's configuration, and the legacy store's come
// from its clock. So that memory stays flat it is a hash table with its chains on disk.
type contentIndex struct {
	seed    maphash.Seed
	newest  []int64       // by bucket: 1 + the offset of its last entry
	entries *spool.Buffer // each an entryHead and a path
}

type entryHead struct {
	Previous int64
	Hash     uint64
	Length   uint32
}

func newContentIndex(ctx context.Context, paths []string, tempDir string) (*contentIndex, error) {
	x := &contentIndex{maphash.MakeSeed(), make([]int64, 1<<18), &spool.Buffer{Dir: tempDir}}
	for _, root := range contentRoots(paths) {
		// A folder that cannot be read shows as the content that is missing.
		for path, err := range walk(ctx, root) {
			key := contentKey(filepath.Base(path))
			if err != nil || key == "" {
				continue
			}
			hash := maphash.String(x.seed, key)
			bucket := &x.newest[hash%uint64(len(x.newest))]
			head := entryHead{*bucket, hash, uint32(len(path))}
			*bucket = x.entries.Size() + 1
			entry, err := binary.Append(nil, binary.LittleEndian, head)
			if err == nil {
				_, err = x.entries.Write(append(entry, path...))
			}
			if err != nil {
				return x, err
			}
		}
	}
	return x, ctx.Err()
}

// contentRoots adds, for a path in an object store, the datastream store beside it.
func contentRoots(paths []string) (roots []string) {
	beside := map[string]string{"objectStore": "datastreamStore", "objects": "datastreams"}
	for _, path := range paths {
		path = absolute(path)
		roots = append(roots, path)
		for ; path != filepath.Dir(path); path = filepath.Dir(path) {
			if name, found := beside[filepath.Base(path)]; found {
				roots = append(roots, filepath.Join(filepath.Dir(path), name))
				break
			}
		}
	}
	slices.Sort(roots)
	return slices.Compact(roots)
}

func absolute(path string) string {
	if whole, err := filepath.Abs(path); err == nil {
		return whole
	}
	return path
}

// find returns the file for an internal ID, or "". Where several stores have
// one, it is the nearest to the object's file; within a legacy store, the newest.
func (x *contentIndex) find(ref, from string) (best string, err error) {
	key := strings.ReplaceAll(ref, ":", "_")
	hash, nearest := maphash.String(x.seed, key), -1
	home := strings.Split(absolute(from), string(filepath.Separator))
	var head entryHead
	encoded := make([]byte, binary.Size(head))
	for next := x.newest[hash%uint64(len(x.newest))]; next > 0; next = head.Previous {
		_, readErr := x.entries.ReadAt(encoded, next-1)
		if _, err := binary.Decode(encoded, binary.LittleEndian, &head); err != nil || readErr != nil {
			return "", errors.Join(readErr, err)
		}
		if head.Hash != hash {
			continue
		}
		name := make([]byte, head.Length)
		if _, err := x.entries.ReadAt(name, next-1+int64(len(encoded))); err != nil {
			return "", err
		}
		path, shared := string(name), 0
		for i, folder := range strings.Split(path, string(filepath.Separator)) {
			if i == shared && i < len(home) && folder == home[i] {
				shared++
			}
		}
		if contentKey(filepath.Base(path)) == key && (shared > nearest || shared == nearest && path > best) {
			best, nearest = path, shared
		}
	}
	return best, nil
}
