package config

import "github.com/spf13/pflag"

// TLS names the server's certificate. Without one it speaks plain HTTP.
type TLS struct{ Certificate, Key string }

// Flags defines the certificate's flags.
func (t *TLS) Flags(flags *pflag.FlagSet) {
	flags.StringVar(&t.Certificate, "tls-cert", "", "PEM `file` with the certificate chain; a renewed one is picked up")
	flags.StringVar(&t.Key, "tls-key", "", "PEM `file` with the certificate's key")
}
