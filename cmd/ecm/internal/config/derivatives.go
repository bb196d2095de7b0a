package config

import (
	"time"

	"github.com/spf13/pflag"

	"github.com/dsmethods/ecm/methods/builtin"
)

// Derivatives are the settings of signed links, the cache, batch runs, triggers and thumbnails.
type Derivatives struct {
	LinkLifetime time.Duration
	CacheSize    int64
	MaxCached    int64
	MaxPixels    int64

	MaxConcurrency int
	MaxRuns        int
	Takeover       time.Duration
	KeepRuns       time.Duration
	TriggerWorkers int
	FedoraTriggers bool
}

// Flags defines the settings' flags, and sets their defaults.
func (d *Derivatives) Flags(flags *pflag.FlagSet) {
	periodVar(flags, &d.LinkLifetime, "link-lifetime", 10*time.Minute, "time for which a signed link works, unless the method's timeout is longer")
	sizeVar(flags, &d.CacheSize, "cache-size", 256<<20, "memory for getters' cached results")
	sizeVar(flags, &d.MaxCached, "max-cached", 16<<20, "largest result that is cached; larger ones stream through")
	countVar(flags, &d.MaxPixels, "max-pixels", builtin.DefaultMaxPixels, "most pixels that the built-in thumbnail service holds in memory; below the default, the most in any image")
	countVar(flags, &d.MaxConcurrency, "max-batch-concurrency", 64, "most calls at once that a batch run may ask of one server")
	countVar(flags, &d.MaxRuns, "max-batch-runs", 16, "most batch runs that one user has under way")
	periodVar(flags, &d.Takeover, "job-takeover", 5*time.Second, "silence after which a server's jobs are taken over; the same on all servers")
	periodVar(flags, &d.KeepRuns, "keep-batch-runs", 30*24*time.Hour, "time for which a batch run's report is kept after its end")
	countVar(flags, &d.TriggerWorkers, "trigger-concurrency", 4, "most triggered calls at once on this server")
	flags.BoolVar(&d.FedoraTriggers, "fedora-triggers", false, "fire triggers in front of a Fedora too, where they use the service account")
}
