package w10n

import (
	"archive/zip"
	"encoding/binary"
	"hash/crc32"
	"slices"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/unicode/norm"
)

// memberPath is the names of a member's folders and its own, which is empty for a folder.
type memberPath []string

func (p memberPath) isFolder() bool { return p[len(p)-1] == "" }

// members gives each entry with its path. Names are composed (NFC), since a Mac stores them decomposed and people type them composed.
func (a *archive) members(yield func(*zip.File, memberPath) bool) {
	seen := namer{}
	for _, f := range a.File {
		full := norm.NFC.String(a.slashed(f))
		names := slices.DeleteFunc(strings.Split(full, "/"), func(name string) bool { return name == "" || name == "." })
		if len(names) == 0 {
			continue
		} else if strings.HasSuffix(full, "/") {
			names = append(names, "")
		} else {
			full = strings.Join(names, "/")
			names[len(names)-1] += seen.next(full)[len(full):]
		}
		if !yield(f, names) {
			return
		}
	}
}

// slashed returns a member's full name in UTF-8. Some Windows programs write backslashes between folders.
func (a *archive) slashed(f *zip.File) string {
	const isUTF8 = 0x800
	name, known := unicodePath(f)
	if !known && (f.Flags&isUTF8 == 0 || !utf8.ValidString(name)) {
		var guessed bool
		if name, guessed = a.text(name); guessed {
			// In Shift JIS, GBK and Big5 the second byte of a character may be that of a backslash.
			runes := []rune(name)
			for i, c := range runes {
				if c == '\\' && (i == 0 || runes[i-1] < utf8.RuneSelf) {
					runes[i] = '/'
				}
			}
			return string(runes)
		}
	}
	return strings.ReplaceAll(name, `\`, "/")
}

// unicodePath prefers the name that Info-ZIP and WinZip add in UTF-8, unless the member was renamed since.
func unicodePath(f *zip.File) (name string, found bool) {
	const unicodePathField, head = 0x7075, 9
	for id, field := range extraFields(f.Extra) {
		if id == unicodePathField && len(field) > head && binary.LittleEndian.Uint32(field[5:]) == crc32.ChecksumIEEE([]byte(f.Name)) && utf8.Valid(field[head:]) {
			return string(field[head:]), true
		}
	}
	return f.Name, false
}

// text reads a name in the charset that was asked for, or in UTF-8, or else in the code page that the format began with.
func (a *archive) text(stored string) (text string, guessed bool) {
	// Decoders replace what they cannot read.
	if a.charset != nil {
		text, _ = a.charset.NewDecoder().String(stored)
		return text, false
	} else if utf8.ValidString(stored) {
		return stored, false
	}
	a.guessed = true
	text, _ = charmap.CodePage437.NewDecoder().String(stored)
	return text, true
}
