package config

import "github.com/spf13/pflag"

// Store says where the objects, users and policy are.
type Store struct {
	Data   string
	Users  string
	Policy string
	Limits DocumentLimits
}

// Flags defines the store's flags, and sets their defaults.
func (s *Store) Flags(flags *pflag.FlagSet) {
	flags.StringVar(&s.Data, "data", "ecm-data", "`folder` with the store, the users and the policy")
	flags.StringVar(&s.Users, "users", "", "htpasswd `file` (default users.htpasswd in the data folder)")
	flags.StringVar(&s.Policy, "policy", "", "Casbin policy `file` (default policy.csv in the data folder)")
	s.Limits.Flags(flags)
}
