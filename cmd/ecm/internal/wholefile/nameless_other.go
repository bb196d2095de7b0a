//go:build !linux

package wholefile

import "io"

func writeNameless(string, func(io.Writer) error) (tried bool, err error) { return false, nil }
