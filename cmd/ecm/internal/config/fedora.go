package config

import (
	"time"

	"github.com/spf13/pflag"
)

// Fedora names a Fedora 3 that holds the objects. Its account comes from
// ECM_FEDORA_USER and ECM_FEDORA_PASSWORD, where no process list shows it.
type Fedora struct {
	URL     string
	MaxAge  time.Duration
	Timeout time.Duration
}

// Flags defines the flags for serving in front of a Fedora, and sets their defaults.
func (f *Fedora) Flags(flags *pflag.FlagSet) {
	flags.StringVar(&f.URL, "fedora", "", "`URL` of a Fedora 3 that holds the objects, such as http://host:8080/fedora")
	periodVar(flags, &f.MaxAge, "fedora-max-age", 30*time.Second, "longest time until a content model or user that was changed in Fedora shows here")
	periodVar(flags, &f.Timeout, "fedora-timeout", 10*time.Second, "time for Fedora to give a profile or check a password")
}
