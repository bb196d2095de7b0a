package config

import "github.com/spf13/pflag"

// Store says where the objects, users and policy are.
type Store struct {
	Data        string
	Database    string
	Connections int
	ObjectCache int64 // only a server sets it
	Blobs       string
	S3Role      string
	Users       string
	Policy      string
	Limits      DocumentLimits
}

// Flags defines the store's flags, and sets their defaults.
func (s *Store) Flags(flags *pflag.FlagSet) {
	flags.StringVar(&s.Data, "data", "ecm-data", "`folder` with the store, the users and the policy")
	flags.StringVar(&s.Database, "database", "", "PostgreSQL `URL` for the store, the users and the policy, in place of --data; needs --blobs")
	countVar(flags, &s.Connections, "database-connections", 16, "most connections to PostgreSQL for requests and jobs")
	flags.StringVar(&s.Blobs, "blobs", "", "`place` for content: s3://BUCKET/PREFIX or a folder (default blobs in the data folder)")
	flags.StringVar(&s.S3Role, "s3-role", "", "take credentials for S3 from the role of this `host`: container or instance")
	flags.StringVar(&s.Users, "users", "", "htpasswd `file` (default users.htpasswd in the data folder)")
	flags.StringVar(&s.Policy, "policy", "", "Casbin policy `file` (default policy.csv in the data folder)")
	s.Limits.Flags(flags)
}

// Scratch is the folder for large temporary files. The system's own, which is
// named by "", may be in memory or far smaller than one datastream.
func (s *Store) Scratch() string {
	if s.Database != "" {
		return ""
	}
	return s.Data
}
