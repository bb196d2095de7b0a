package command

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"time"

	"github.com/dsmethods/ecm/cmd/ecm/internal/curate"
	"github.com/dsmethods/ecm/methods"
	"github.com/dsmethods/ecm/methods/builtin"
	"github.com/dsmethods/ecm/repository"
)

// serve runs a program once. Its input is whole before it starts, so that a slow caller does not hold a turn.
// Its output is whole before the answer starts, so that a failure at the very end is still a clear error.
func (c *Commands) serve(ctx context.Context, l *line, request builtin.Request) (_ *builtin.Response, err error) {
	f, err := newFolder()
	if err != nil {
		return nil, err
	}
	defer func() {
		if err != nil {
			f.remove()
		}
	}()
	input := f.path("input" + cmp.Or(l.inputExtension, repository.Extension(request.ContentType)))
	arguments, err := l.fill(request.Query, input, f.path("result", "output"))
	if err != nil {
		return nil, err
	}
	body := cmp.Or[io.Reader](request.Body, http.NoBody)
	if err := writeFile(input, repository.Limit(body, c.options.MaxSize, "the command's input")); err != nil {
		return nil, err
	}
	if err := c.awaitTurn(ctx); err != nil {
		return nil, err
	}
	defer c.running.Release(1)
	if err := c.run(ctx, l, arguments, f, input); err != nil {
		return nil, err
	}
	return c.answer(l, f)
}

func writeFile(path string, content io.Reader) error {
	file, err := os.Create(path)
	if err != nil {
		return err
	}
	_, err = io.Copy(file, content)
	return errors.Join(err, file.Close())
}

var errTooLarge = errors.New("too much output")

func (c *Commands) run(ctx context.Context, l *line, arguments []string, f folder, input string) error {
	limited, cancel := context.WithTimeout(ctx, c.options.Timeout)
	defer cancel()
	cmd := exec.CommandContext(limited, l.program, arguments...)
	cmd.Dir, cmd.WaitDelay = f.path("home"), time.Second
	cmd.Env = []string{"PATH=" + os.Getenv("PATH"), "HOME=" + cmd.Dir, "TMPDIR=" + cmd.Dir, "LANG=C.UTF-8"}
	said := &tail{}
	cmd.Stdout, cmd.Stderr = said, said
	if !l.inputFile {
		stdin, err := os.Open(input)
		if err != nil {
			return err
		}
		defer stdin.Close()
		cmd.Stdin = stdin
	}
	stdout := &limitedFile{left: c.options.MaxSize, stop: cancel}
	if !l.outputFile {
		var err error
		if stdout.file, err = os.Create(f.path("result", "output")); err != nil {
			return err
		}
		defer stdout.file.Close()
		cmd.Stdout = stdout
	}
	killGroup := ownGroup(cmd)
	err := cmd.Run()
	killGroup() // whatever the program has left running

	failed := func(status int, format string, args ...any) error {
		return &methods.Error{Status: status, Detail: "the command " + l.name + " " + fmt.Sprintf(format, args...), Cause: said}
	}
	exit, exited := errors.AsType[*exec.ExitError](err)
	switch {
	case ctx.Err() != nil:
		return ctx.Err()
	case errors.Is(stdout.err, errTooLarge):
		return c.tooLarge(l)
	case stdout.err != nil:
		return stdout.err
	case err == nil:
		return nil
	case limited.Err() != nil:
		return failed(http.StatusGatewayTimeout, "was stopped at the limit of %s, which --command-timeout sets", c.options.Timeout)
	case exited:
		return failed(http.StatusBadGateway, "failed (%v)", exit)
	case errors.Is(err, exec.ErrWaitDelay):
		return failed(http.StatusBadGateway, "ended while a program that it started was still running, so its output may not be whole")
	default:
		return &methods.Error{Status: http.StatusBadGateway, Detail: "the command " + l.name + " cannot be started", Cause: err}
	}
}

func (c *Commands) tooLarge(l *line) error {
	return &methods.Error{Status: http.StatusBadGateway, Detail: repository.TooLarge("the output of the command "+l.name, c.options.MaxSize).Error()}
}

// answer opens the one file that a run has left. A program may add an extension to {output}, or make a folder of it.
func (c *Commands) answer(l *line, f folder) (*builtin.Response, error) {
	var written []string
	err := filepath.WalkDir(f.path("result"), func(path string, entry fs.DirEntry, err error) error {
		if err == nil && entry.Type().IsRegular() {
			written = append(written, path)
		}
		return err
	})
	if err != nil {
		return nil, err
	} else if len(written) != 1 {
		return nil, &methods.Error{Status: http.StatusBadGateway, Detail: fmt.Sprintf("the command %s wrote %d files at {output}, and must write one", l.name, len(written))}
	}
	file, err := os.Open(written[0])
	if err != nil {
		return nil, err
	}
	response := &builtin.Response{Body: output{file, f}}
	info, err := file.Stat()
	if err == nil {
		response.Length = info.Size()
		// Without an extension, text that happens to have commas in it must not pass for CSV.
		response.ContentType, _, err = curate.Detect("output"+cmp.Or(filepath.Ext(written[0]), ".txt"), io.NewSectionReader(file, 0, info.Size()))
	}
	if err == nil && response.Length > c.options.MaxSize {
		err = c.tooLarge(l)
	}
	if err != nil {
		return nil, errors.Join(err, file.Close())
	}
	if response.ContentType == "text/plain" { // its first bytes are ASCII, and the program was told to write UTF-8
		response.ContentType += "; charset=utf-8"
	}
	return response, nil
}

type output struct {
	io.ReadCloser
	folder folder
}

func (o output) Close() error {
	defer o.folder.remove()
	return o.ReadCloser.Close()
}

// limitedFile takes a program's standard output, and stops the program when it can take no more.
type limitedFile struct {
	file *os.File
	left int64
	stop func()
	err  error
}

func (w *limitedFile) Write(p []byte) (n int, err error) {
	if w.left -= int64(len(p)); w.left < 0 {
		w.err = errTooLarge
	} else {
		n, w.err = w.file.Write(p)
	}
	if w.err != nil {
		w.stop()
	}
	return n, w.err
}

// tail keeps the end of what a program prints, where it usually names its fault. It is the cause of a failed run.
type tail struct{ text []byte }

const tailSize = 2 << 10

func (t *tail) Write(p []byte) (int, error) {
	t.text = append(t.text, p...)
	t.text = t.text[max(0, len(t.text)-tailSize):]
	return len(p), nil
}

// Stderr is what package methods shows to the caller of a method that passes errors.
func (t *tail) Stderr() string { return strings.TrimSpace(string(t.text)) }

func (t *tail) Error() string { return fmt.Sprintf("it printed %q", t.Stderr()) }
