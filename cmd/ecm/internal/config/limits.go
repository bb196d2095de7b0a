package config

import (
	"errors"
	"math"
	"strings"
	"time"

	"github.com/dustin/go-humanize"
	"github.com/spf13/pflag"

	"github.com/dsmethods/ecm/ecm"
	"github.com/dsmethods/ecm/repository"
	"github.com/dsmethods/ecm/repository/w10n"
)

// Size is a number of bytes, written like 512, 64KiB or 2GB.
type Size int64

// Set implements pflag.Value.
func (s *Size) Set(text string) error {
	n, err := humanize.ParseBytes(text)
	// The library drops commas, which would turn a decimal 1,5 into 15.
	if err != nil || n == 0 || n > math.MaxInt64/2 || strings.Contains(text, ",") {
		return errors.New("write a size above zero, such as 512KiB, 1.5MiB or 2GiB")
	}
	*s = Size(n)
	return nil
}

func (s *Size) String() string { return strings.ReplaceAll(repository.FormatSize(int64(*s)), " ", "") }

// Type implements pflag.Value.
func (*Size) Type() string { return "size" }

// SizeVar defines a flag that takes a Size.
func SizeVar(flags *pflag.FlagSet, p *int64, name string, value int64, usage string) {
	*p = value
	flags.Var((*Size)(p), name, usage)
}

// DocumentLimits bound the XML that is read, by commands and by the server.
type DocumentLimits struct {
	Model            int64
	InlineXML        int64
	Depth            int
	ExpressionDepth  int
	PipelineElements int
}

// Flags defines the limits' flags, and sets their defaults.
func (l *DocumentLimits) Flags(flags *pflag.FlagSet) {
	SizeVar(flags, &l.Model, "max-model", ecm.DefaultMaxSize, "largest content model or pipeline document")
	SizeVar(flags, &l.InlineXML, "max-xml", 64<<20, "largest inline XML datastream, or input to a converter")
	flags.IntVar(&l.Depth, "max-depth", 256, "deepest nesting of XML or JSON")
	flags.IntVar(&l.ExpressionDepth, "max-expression-depth", 64, "deepest nesting of an expression")
	flags.IntVar(&l.PipelineElements, "max-pipeline-elements", 256, "most elements in a pipeline")
}

// ModelOptions returns the limits for reading a content model.
func (l *DocumentLimits) ModelOptions() ecm.Options {
	return ecm.Options{MaxSize: l.Model, MaxDepth: l.Depth, MaxExpressionDepth: l.ExpressionDepth, MaxPipelineElements: l.PipelineElements}
}

// CallLimits bound one call to the server.
type CallLimits struct {
	Parameter int64
	Body      int64
	Tree      int64
	Connect   time.Duration
	FirstByte time.Duration
	Silence   time.Duration
}

// Flags defines the limits' flags, and sets their defaults.
func (l *CallLimits) Flags(flags *pflag.FlagSet) {
	SizeVar(flags, &l.Parameter, "max-parameter", 64<<10, "largest value of one parameter")
	SizeVar(flags, &l.Body, "max-body", 256<<30, "largest body from a caller, or result of a setter")
	SizeVar(flags, &l.Tree, "max-w10n-memory", w10n.DefaultMaxMemory, "largest header, directory, listing, row or value inside a datastream")
	flags.DurationVar(&l.Connect, "connect-timeout", 5*time.Second, "time to connect to a service")
	flags.DurationVar(&l.FirstByte, "first-byte-timeout", 5*time.Minute, "time for a service to begin its answer")
	flags.DurationVar(&l.Silence, "silence-timeout", 2*time.Minute, "longest silence within a stream, of a service or a client")
}
