package config

import (
	"runtime"
	"time"

	"github.com/spf13/pflag"
)

// Services says how services are reached, and which programs are served as services.
type Services struct {
	CA, Certificate, Key string
	Proxy                string
	NoProxy              []string

	Commands       []string
	CommandTimeout time.Duration
	MaxCommands    int
}

// Flags defines the flags, and sets their defaults.
func (s *Services) Flags(flags *pflag.FlagSet) {
	flags.StringVar(&s.CA, "service-ca", "", "PEM `file` of authorities that are trusted for services, beside the system's")
	flags.StringVar(&s.Certificate, "service-cert", "", "PEM `file` of the client certificate for services that ask for one")
	flags.StringVar(&s.Key, "service-key", "", "PEM `file` of that certificate's key")
	flags.StringVar(&s.Proxy, "service-proxy", "", "`URL` of an HTTP proxy through which services are called")
	flags.StringSliceVar(&s.NoProxy, "service-no-proxy", nil, "`host`[:port] or *.domain that is called without the proxy; may be repeated")
	flags.StringArrayVar(&s.Commands, "command", nil, "`name=program` and its arguments, to serve at /services/commands/NAME; may be repeated")
	periodVar(flags, &s.CommandTimeout, "command-timeout", 10*time.Minute, "time that a program may run, and that a call may wait for its turn")
	countVar(flags, &s.MaxCommands, "max-commands", runtime.GOMAXPROCS(0), "most programs that run at once, by default one for each core")
}
