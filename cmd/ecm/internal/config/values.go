package config

import (
	"errors"
	"math"
	"reflect"
	"strconv"
	"strings"
	"time"

	"github.com/dustin/go-humanize"
	"github.com/spf13/pflag"

	"github.com/dsmethods/ecm/repository"
)

// These values are all above zero. Zero often means "no limit" elsewhere, but here it would refuse everything.

// size is a number of bytes, written like 512, 64KiB or 2GB.
type size int64

func sizeVar(flags *pflag.FlagSet, p *int64, name string, value int64, usage string) {
	*p = value
	flags.Var((*size)(p), name, usage)
}

func (s *size) Set(text string) error {
	n, err := humanize.ParseBytes(text)
	// The library drops commas, which would turn a decimal 1,5 into 15.
	if err != nil || n == 0 || n > math.MaxInt64/2 || strings.Contains(text, ",") {
		return errors.New("write a size above zero, such as 512KiB, 1.5MiB or 2GiB")
	}
	*s = size(n)
	return nil
}

func (s *size) String() string { return strings.ReplaceAll(repository.FormatSize(int64(*s)), " ", "") }

func (*size) Type() string { return "size" }

type count[N int | int64] struct{ p *N }

func countVar[N int | int64](flags *pflag.FlagSet, p *N, name string, value N, usage string) {
	*p = value
	flags.Var(count[N]{p}, name, usage)
}

func (c count[N]) Set(text string) error {
	// In base ten, where pflag would read 0100 as 64.
	n, err := strconv.ParseInt(strings.TrimSpace(text), 10, reflect.TypeFor[N]().Bits())
	if err != nil || n < 1 {
		return errors.New("write a whole number above zero, in digits alone")
	}
	*c.p = N(n)
	return nil
}

func (c count[N]) String() string { return strconv.FormatInt(int64(*c.p), 10) }

func (count[N]) Type() string { return reflect.TypeFor[N]().Name() }

type period time.Duration

func periodVar(flags *pflag.FlagSet, p *time.Duration, name string, value time.Duration, usage string) {
	*p = value
	flags.Var((*period)(p), name, usage)
}

func (p *period) Set(text string) error {
	d, err := time.ParseDuration(strings.TrimSpace(text))
	if err != nil || d < time.Millisecond {
		return errors.New("write a time of 1ms or more with its unit, such as 30s, 5m or 720h")
	}
	*p = period(d)
	return nil
}

func (p *period) String() string { return time.Duration(*p).String() }

func (*period) Type() string { return "duration" }
