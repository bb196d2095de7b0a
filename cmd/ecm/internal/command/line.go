package command

import (
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/google/shlex"

	"github.com/dsmethods/ecm/methods/builtin"
)

// line is one --command: a program, and arguments that may hold placeholders.
type line struct {
	name, program string
	arguments     []string
	// inputFile and outputFile tell whether the arguments have {input} and {output}.
	inputFile, outputFile bool
	inputExtension        string // where the operator wrote one, as in {input}.pdf
}

var (
	validName = regexp.MustCompile(`^[A-Za-z0-9][\w.-]*$`)
	// placeholder matches {{text}}, which stands for {text}; {input}.ext; {name}; and {name=default}.
	placeholder = regexp.MustCompile(`\{(\{[^{}]*\})\}|\{input\}(\.[A-Za-z0-9]+)?|\{([A-Za-z][\w-]*)(=[^{}]*)?\}`)
	// fileLike matches what programs read as a path outside their folder, or as a URL or format prefix such as ImageMagick's "text:".
	fileLike = regexp.MustCompile(`^[/\\~|]|(^|[/\\])\.\.([/\\]|$)|^[A-Za-z][\w+.-]*:\S`)
)

func parseLine(text string) (*line, error) {
	name, rest, _ := strings.Cut(text, "=")
	l := &line{name: strings.TrimSpace(name)}
	// shlex would take # for the start of a comment, and drop a colour such as #fff with all that follows.
	words, err := shlex.Split(strings.ReplaceAll(rest, "#", "\x00"))
	switch {
	case !validName.MatchString(l.name) || err == nil && len(words) == 0:
		return nil, errors.New("write a name, = and a program with its arguments, such as 'ocr=tesseract stdin stdout'")
	case err != nil:
		return nil, errors.New("a quote is not closed")
	case placeholder.MatchString(words[0]):
		return nil, errors.New("the program's name cannot be a placeholder")
	}
	for i, word := range words {
		words[i] = strings.ReplaceAll(word, "\x00", "#")
		if err := l.readArgument(words[i]); err != nil {
			return nil, err
		}
	}
	l.program, l.arguments = words[0], words[1:]
	return l, nil
}

func (l *line) readArgument(word string) error {
	if word == "|" || word == "&&" || word == ">" || word == "<" {
		return fmt.Errorf("there is no shell to understand %s: put the commands in a script, and name that", word)
	}
	for _, at := range placeholder.FindAllStringSubmatchIndex(word, -1) {
		switch found, before := word[at[0]:at[1]], word[:at[0]]; {
		case strings.HasPrefix(found, "{{"):
		case strings.HasPrefix(found, "{input}"):
			l.inputFile = true
			if extension := strings.TrimPrefix(found, "{input}"); extension != "" {
				l.inputExtension = extension
			}
		case found == "{output}":
			l.outputFile = true
		case before != "" && strings.Trim(before, "-+@") == "":
			return fmt.Errorf("%s would let a caller choose an option: write the option out, and %s as its value", word, found)
		}
	}
	return nil
}

// findProgram makes the program's path absolute, since it is run in another folder.
func (l *line) findProgram() (err error) {
	path, err := exec.LookPath(l.program)
	if err != nil {
		return fmt.Errorf("the program %s is not installed, or cannot be run: %w", l.program, errors.Unwrap(err))
	}
	l.program, err = filepath.Abs(path)
	return err
}

// fill returns the arguments for one call.
func (l *line) fill(query url.Values, input, output string) (arguments []string, err error) {
	for _, word := range l.arguments {
		arguments = append(arguments, placeholder.ReplaceAllStringFunc(word, func(found string) string {
			parts := placeholder.FindStringSubmatch(found)
			literal, name, fallback := parts[1], parts[3], parts[4]
			switch {
			case literal != "":
				return literal
			case name == "":
				return input
			case found == "{output}":
				return output
			case fallback != "" && len(query[name]) <= 1 && query.Get(name) == "":
				return fallback[1:]
			}
			if fault := checkValue(query[name]); fault != "" && err == nil {
				err = &builtin.Error{Status: http.StatusBadRequest, Message: fmt.Sprintf("the parameter %s of the command %s %s", name, l.name, fault)}
			}
			return query.Get(name)
		}))
	}
	return arguments, err
}

const maxValue = 4 << 10

// checkValue says what keeps a caller's value from being an argument, if anything does.
func checkValue(values []string) string {
	if len(values) > 1 {
		return "is given more than once"
	}
	value := strings.Join(values, "")
	switch trimmed := strings.TrimSpace(value); {
	case trimmed == "":
		return "is required"
	case len(value) > maxValue:
		return "is longer than the limit of 4 KiB"
	case !utf8.ValidString(value) || strings.ContainsFunc(value, unicode.IsControl):
		return "must be one line of text"
	case strings.ContainsAny(trimmed[:1], "-+@"):
		return "cannot begin with -, + or @, since the program would take it for an option"
	case fileLike.MatchString(trimmed):
		return "cannot be a path or a URL"
	}
	return ""
}
