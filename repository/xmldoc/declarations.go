package xmldoc

import (
	"bytes"
	"regexp"
)

func (d *Decoder) scanComment() error {
	if err := d.takeBetween("comment", "<!--", "-->"); err != nil {
		return err
	}
	if i := 4 + bytes.Index(d.raw[4:], []byte("--")); i < len(d.raw)-3 {
		return d.fault(i, "a comment cannot hold --")
	}
	d.token.Kind = Comment
	return nil
}

var declarationFields = regexp.MustCompile(`^version\s*=\s*("1\.\d+"|'1\.\d+')(\s+encoding\s*=\s*("[\w.:-]+"|'[\w.:-]+'))?(\s+standalone\s*=\s*("(yes|no)"|'(yes|no)'))?\s*$`)

func (d *Decoder) scanInstruction(first bool) error {
	if err := d.takeBetween("processing instruction", "<?", "?>"); err != nil {
		return err
	}
	n := nameLength(d.token.Text)
	target, rest := d.token.Text[:n], d.token.Text[n:]
	if n == 0 || len(rest) > 0 && !isSpace(rest[0]) {
		return d.fault(2+n, "a name and a space must follow <?")
	}
	d.token.Kind, d.token.Name.Local, d.token.Text = Instruction, string(target), bytes.TrimLeft(rest, whiteSpace)
	switch {
	case !bytes.EqualFold(target, []byte("xml")):
		return nil
	case !first:
		return d.fault(0, "the <?xml declaration must come first, and only once")
	case string(target) != "xml" || !declarationFields.Match(d.token.Text):
		return d.fault(0, `write the declaration like <?xml version="1.0" encoding="UTF-8"?>`)
	}
	d.token.Kind = Declaration
	return nil
}

// scanDoctype finds the end of a DOCTYPE and reads only the entities of what it declares.
func (d *Decoder) scanDoctype() error {
	var tail [4]byte
	depth, until := 0, ""     // until ends the quotation, comment or instruction that is being passed
	var declarations [][2]int // the start and end of each
	at, start := -1, 0
	err := d.takeMarkup("DOCTYPE", func(c byte) bool {
		at++
		tail = [4]byte{tail[1], tail[2], tail[3], c}
		switch {
		case until != "":
			if string(tail[4-len(until):]) == until {
				until = ""
			}
		case c == '"' || c == '\'':
			until = string(rune(c))
		case string(tail[:]) == "<!--":
			depth, until = depth-1, "-->"
		case string(tail[2:]) == "<?":
			depth, until = depth-1, "?>"
		case c == '<':
			depth, start = depth+1, at
		case c == '>':
			if depth--; depth == 1 && at-start > len("<!ENTITY") {
				declarations = append(declarations, [2]int{start, at})
			}
			start = at
			return depth <= 0
		}
		return false
	})
	if err != nil {
		return err
	}
	for _, span := range declarations {
		if err := d.declareEntity(span[0], span[1]); err != nil {
			return err
		}
	}
	d.entities.expanded = 0 // references have a limit of their own
	d.token.Kind, d.hadDoctype = Doctype, true
	d.setText(d.raw[2 : len(d.raw)-1])
	return nil
}
