package rdf

import (
	"regexp"
	"strings"
)

// parts splits a reference into scheme, authority, path, query and fragment.
var parts = regexp.MustCompile(`(?s)^([A-Za-z][A-Za-z0-9+.-]*:)?(//[^/?#]*)?([^?#]*)(\?[^#]*)?(#.*)?$`)

// resolve follows RFC 3986, section 5.2. net/url would percent-encode what is not
// ASCII, which makes another IRI of it, and cannot resolve against info: URIs.
// Without a base, a reference stays as it is.
func resolve(base, reference string) string {
	if base == "" || scheme.MatchString(reference) {
		return reference
	}
	b, r := parts.FindStringSubmatch(base), parts.FindStringSubmatch(reference)
	authority, path, query := b[2], r[3], r[4]
	switch {
	case r[2] != "":
		authority = r[2]
	case path == "":
		if path = b[3]; query == "" {
			query = b[4]
		}
	case path[0] == '/':
	case authority != "" && b[3] == "":
		path = "/" + path
	default:
		path = b[3][:strings.LastIndexByte(b[3], '/')+1] + path
	}
	return b[1] + authority + removeDots(path) + query + r[5]
}

func removeDots(path string) string {
	var kept []string
	segments := strings.Split(path, "/")
	for i, segment := range segments {
		if segment != "." && segment != ".." {
			kept = append(kept, segment)
			continue
		}
		atRoot := len(kept) == 0 || len(kept) == 1 && kept[0] == ""
		if segment == ".." && !atRoot {
			kept = kept[:len(kept)-1]
		}
		if i == len(segments)-1 {
			kept = append(kept, "")
		}
	}
	return strings.Join(kept, "/")
}
