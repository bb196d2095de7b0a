package builtin

import (
	"bytes"
	"io"
)

// graceSize is how much of an input in the wrong format is read before it is refused. A client that is refused
// while it still sends may see only a broken connection, so an input of ordinary size is read to its end.
const graceSize = 16 << 20

// refuseEarly returns a reader that fails once it is past graceSize, if check objects to the format of the first bytes.
func refuseEarly(body io.Reader, check func(format) error) io.Reader {
	if body == nil {
		return nil
	}
	return &formatChecker{Reader: body, check: check}
}

type formatChecker struct {
	io.Reader
	check func(format) error
	head  []byte
	read  int64
}

func (c *formatChecker) Read(p []byte) (int, error) {
	n, err := c.Reader.Read(p)
	c.head = append(c.head, p[:min(n, headSize-len(c.head))]...)
	if c.read += int64(n); c.read > graceSize && c.read-int64(n) <= graceSize {
		if refusal := c.check(detect(bytes.NewReader(c.head))); refusal != nil {
			return 0, refusal
		}
	}
	return n, err
}
