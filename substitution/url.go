package substitution

import (
	"net/url"
	"slices"
	"strconv"
	"strings"
	"unicode"
)

// urlMarks may stand in a URL as they are, beside the unreserved characters.
const urlMarks = "%:/?#[]@!$&'()*+,;="

const needsScheme = "the URL must start with http:// or https://, or with a variable that holds a content location"

func (b *builder) buildURL(tokens []token) *CompileError {
	tokens = joinText(tokens)
	if len(tokens) == 0 {
		return faultAt(0, needsScheme)
	}
	if first := tokens[0].expr; first != nil && kindOf(first) == Location {
		b.location = first
		return b.buildPath(tokens[1:])
	}
	authority, rest := cutAuthority(tokens)
	if err := b.buildAuthority(authority); err != nil {
		return err
	}
	return b.buildPath(rest)
}

// joinText merges neighbouring text and drops the white space that wraps a long
// URL. Spaces between the words of an Inline variable are meant, and stay.
func joinText(tokens []token) []token {
	var joined []token
	var text strings.Builder
	offset := 0
	flush := func() {
		if text.Len() > 0 {
			joined = append(joined, token{text: text.String(), offset: offset})
			text.Reset()
		}
	}
	for _, t := range tokens {
		if t.expr != nil {
			flush()
			joined = append(joined, t)
			continue
		}
		if text.Len() == 0 {
			offset = t.offset
		}
		switch {
		case !t.inlined:
			t.text = strings.Join(strings.Fields(t.text), "")
		case len(joined) == 0 && text.Len() == 0:
			t.text = strings.TrimLeftFunc(t.text, unicode.IsSpace)
		}
		text.WriteString(t.text)
	}
	flush()
	return joined
}

// cutAuthority splits a URL where its path, query or fragment begins.
func cutAuthority(tokens []token) (authority, rest []token) {
	for i, t := range tokens {
		from := 0
		if scheme := strings.Index(t.text, "://"); i == 0 && scheme >= 0 {
			from = scheme + len("://")
		}
		if end := strings.IndexAny(t.text[from:], "/?#"); end >= 0 {
			head, tail := t, t
			head.text, tail.text = t.text[:from+end], t.text[from+end:]
			if authority = slices.Clone(tokens[:i]); head.text != "" {
				authority = append(authority, head)
			}
			return authority, append([]token{tail}, tokens[i+1:]...)
		}
	}
	return tokens, nil
}

// buildAuthority builds the scheme, user, host and port.
func (b *builder) buildAuthority(tokens []token) *CompileError {
	hostStart := 0 // tokens before it are the user's name and password
	for i, t := range tokens {
		if strings.Contains(t.text, "@") {
			hostStart = i
		}
	}
	sample := "" // the URL so far, with a stand-in for each value
	for i, t := range tokens {
		switch {
		case t.expr == nil:
			b.text.WriteString(t.text)
			sample += t.text
		case i < hostStart && hasScheme(sample):
			b.add(t, asURLValue)
			sample += "x"
		case kindOf(t.expr) == Server:
			if len(tokens) == 2 && strings.HasSuffix(sample, "://") {
				b.server = t.expr.String()
			}
			b.add(t, asHost)
			sample += "host:1"
		default:
			return faultAt(t.offset, "${%s} could choose the URL's scheme, host or port: write those out, and put a / or ? before it", t.expr)
		}
	}
	if !hasScheme(sample) {
		return faultAt(0, needsScheme)
	}
	// The text is left out of the message, because it may hold a password.
	u, err := url.Parse(sample)
	if err != nil || u.Hostname() == "" || strings.Contains(u.Hostname(), ":") && u.Host[0] != '[' || !validPort(u.Port()) {
		return faultAt(0, "the URL's host is not valid: write host or host:port, where a server variable stands for both")
	}
	if b.server == "" {
		b.host = u.Host
	}
	return nil
}

func hasScheme(s string) bool {
	scheme, _, found := strings.Cut(s, "://")
	return found && (strings.EqualFold(scheme, "http") || strings.EqualFold(scheme, "https"))
}

func validPort(port string) bool {
	_, err := strconv.ParseUint(port, 10, 16)
	return port == "" || err == nil
}

// buildPath builds the path, query and fragment.
func (b *builder) buildPath(tokens []token) *CompileError {
	e := asPathSegment
	for i, t := range tokens {
		if t.expr != nil {
			b.add(t, e)
			continue
		}
		// After a location, & adds to its query.
		if i == 0 && strings.HasPrefix(t.text, "&") {
			t.text = "?" + t.text[1:]
		}
		if _, err := url.PathUnescape(t.text); err != nil {
			return faultAt(t.offset, "a %% in the URL is not followed by two hexadecimal digits: write %%25")
		}
		if strings.ContainsAny(t.text, "?#") {
			e = asURLValue
		}
		b.text.Write(appendPercent(nil, t.text, urlMarks))
	}
	return nil
}

// inDotSegment reports whether the path segment around offset is . or .., in
// any of the spellings that servers resolve.
func inDotSegment(s string, offset int) bool {
	segment := s[strings.LastIndexByte(s[:offset], '/')+1:]
	for dots := 0; dots <= 2; dots++ {
		switch {
		case segment == "" || strings.IndexByte("/?#;", segment[0]) >= 0:
			return dots > 0
		case segment[0] == '.':
			segment = segment[1:]
		case strings.HasPrefix(segment, "%2e") || strings.HasPrefix(segment, "%2E"):
			segment = segment[3:]
		default:
			return false
		}
	}
	return false
}

// joinLocation adds the rest of a template to a stored URL: path to path and
// query to query, so that each value stays in the part it was escaped for.
func joinLocation(location, rest string) (string, bool) {
	location = strings.TrimSpace(location)
	if !hasScheme(location) || strings.ContainsFunc(location, unicode.IsControl) {
		return "", false
	}
	u, err := url.Parse(location)
	if err != nil || u.Hostname() == "" {
		return "", false
	}
	if !only(location, urlMarks) {
		location = string(appendPercent(nil, location, urlMarks))
	}
	if rest == "" {
		return location, true
	}
	base, query, fragment := splitURL(location)
	path, moreQuery, ownFragment := splitURL(rest)
	switch {
	case strings.HasPrefix(path, "/"):
		base = strings.TrimSuffix(base, "/")
	case path != "" && u.Path == "":
		base += "/" // or the path would lengthen the host's name
	}
	if len(query) > 1 && moreQuery != "" {
		moreQuery = "&" + moreQuery[1:]
	} else if moreQuery != "" {
		query = ""
	}
	if ownFragment != "" {
		fragment = ownFragment
	}
	if path != "" && path[0] != '/' && inDotSegment(base+path, len(base)) {
		return "", false
	}
	return base + path + query + moreQuery + fragment, true
}

// splitURL leaves the ? on the query and the # on the fragment.
func splitURL(s string) (base, query, fragment string) {
	if i := strings.IndexByte(s, '#'); i >= 0 {
		s, fragment = s[:i], s[i:]
	}
	if i := strings.IndexByte(s, '?'); i >= 0 {
		s, query = s[:i], s[i:]
	}
	return s, query, fragment
}
