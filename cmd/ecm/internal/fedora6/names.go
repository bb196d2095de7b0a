package fedora6

import (
	"crypto/sha256"
	"fmt"
	"regexp"
	"strings"
	"unicode"

	"github.com/dsmethods/ecm/repository"
)

// ownPID returns the PID in an ID such as info:fedora/demo:5.
func ownPID(id string) (repository.PID, bool) {
	pid, isPID := repository.PIDOfURI(id)
	return pid, isPID && pid.URI() == id
}

var (
	plainName = regexp.MustCompile(`^[A-Za-z0-9._-]{1,57}$`)
	unfit     = regexp.MustCompile(`[^A-Za-z0-9._-]+`)
)

// slug is the end of a text, in characters that both a PID and a datastream's ID may have.
func slug(text string) string {
	text = strings.Trim(unfit.ReplaceAllString(text, "-"), "-")
	return text[max(0, len(text)-40):]
}

// pidOf depends on nothing but the ID. A hash keeps apart the IDs that a PID cannot spell.
func pidOf(id string) repository.PID {
	if pid, isOwn := ownPID(id); isOwn {
		return pid
	}
	namespace, name := "ocfl", id
	if path, inFedora := strings.CutPrefix(id+"/", repositoryID+"/"); inFedora {
		if namespace, name = "fcrepo", strings.TrimSuffix(path, "/"); plainName.MatchString(name) {
			return repository.PID(namespace + ":" + name)
		}
	}
	return repository.PID(fmt.Sprintf("%s:%s~%.8x", namespace, slug(name), sha256.Sum256([]byte(id))))
}

// hashedID is a datastream's ID for a path that cannot be one. It keeps the end, which has the file's extension.
func hashedID(path, salt string) repository.DSID {
	return repository.DSID(fmt.Sprintf("f%.6x-%s", sha256.Sum256([]byte(path+salt)), slug(path)))
}

// printable replaces what XML cannot hold.
func printable(text string) string {
	return strings.Map(func(r rune) rune {
		if r < ' ' && r != '\t' && r != '\n' && r != '\r' || r == 0xfffe || r == 0xffff {
			return unicode.ReplacementChar
		}
		return r
	}, text)
}
