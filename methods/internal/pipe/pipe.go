// Package pipe turns a function that writes into a stream that can be read.
package pipe

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"runtime/debug"
)

const bufferSize = 64 << 10

type stream struct {
	*io.PipeReader
	done chan struct{}
}

// From runs write in a goroutine and returns what it writes. The error of write ends the stream.
// Close waits for write to return, so whatever write reads from can be closed afterwards.
func From(write func(io.Writer) error) io.ReadCloser {
	r, w := io.Pipe()
	s := stream{r, make(chan struct{})}
	go func() {
		defer close(s.done)
		// The server recovers only a request's own goroutine, and one bad file must not end the process.
		defer func() {
			if panicked := recover(); panicked != nil {
				w.CloseWithError(fmt.Errorf("panic: %v\n%s", panicked, debug.Stack()))
			}
		}()
		buffered := bufio.NewWriterSize(w, bufferSize)
		err := write(buffered)
		if err == nil {
			err = buffered.Flush()
		} else if errors.Is(err, io.EOF) { // a reader would take it for a clean end
			err = io.ErrUnexpectedEOF
		}
		w.CloseWithError(err)
	}()
	return s
}

func (s stream) Close() error {
	err := s.PipeReader.Close()
	<-s.done
	return err
}
