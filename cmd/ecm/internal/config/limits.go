package config

import (
	"time"

	"github.com/spf13/pflag"

	"github.com/dsmethods/ecm/ecm"
	"github.com/dsmethods/ecm/repository/w10n"
)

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
	sizeVar(flags, &l.Model, "max-model", ecm.DefaultMaxSize, "largest content model or pipeline document")
	sizeVar(flags, &l.InlineXML, "max-xml", 64<<20, "largest inline XML datastream, or input to a converter")
	countVar(flags, &l.Depth, "max-depth", 256, "deepest nesting of XML or JSON")
	countVar(flags, &l.ExpressionDepth, "max-expression-depth", 64, "deepest nesting of an expression")
	countVar(flags, &l.PipelineElements, "max-pipeline-elements", 256, "most elements in a pipeline")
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
	Query     time.Duration
}

// Flags defines the limits' flags, and sets their defaults.
func (l *CallLimits) Flags(flags *pflag.FlagSet) {
	sizeVar(flags, &l.Parameter, "max-parameter", 64<<10, "largest value of one parameter")
	sizeVar(flags, &l.Body, "max-body", 256<<30, "largest body from a caller, or result of a setter")
	sizeVar(flags, &l.Tree, "max-w10n-memory", w10n.DefaultMaxMemory, "largest header, directory, listing, row or value inside a datastream")
	periodVar(flags, &l.Connect, "connect-timeout", 5*time.Second, "time to connect to a service")
	periodVar(flags, &l.FirstByte, "first-byte-timeout", 5*time.Minute, "time for a service to begin its answer")
	periodVar(flags, &l.Silence, "silence-timeout", 2*time.Minute, "longest silence within a stream, of a service or a client")
	periodVar(flags, &l.Query, "query-timeout", 30*time.Second, "time for a search by words, or a query of the resource index")
}
