package config

import "github.com/spf13/pflag"

// OIDC names the identity provider whose bearer tokens are accepted. None are without an Issuer.
type OIDC struct {
	Issuer, Audience      string
	NameClaim, RolesClaim string
}

// Flags defines the provider's flags, and sets their defaults.
func (o *OIDC) Flags(flags *pflag.FlagSet) {
	flags.StringVar(&o.Issuer, "oidc-issuer", "", "`URL` of the OpenID Connect provider whose bearer tokens are accepted")
	flags.StringVar(&o.Audience, "oidc-audience", "", "`audience` that a token must name")
	flags.StringVar(&o.NameClaim, "oidc-name-claim", "sub", "`claim` with the user's name; users must not be able to choose its value")
	flags.StringVar(&o.RolesClaim, "oidc-roles-claim", "", "`claim` with the user's roles, such as realm_access.roles")
}

// TLS names the server's certificate. Without one it speaks plain HTTP.
type TLS struct{ Certificate, Key string }

// Flags defines the certificate's flags.
func (t *TLS) Flags(flags *pflag.FlagSet) {
	flags.StringVar(&t.Certificate, "tls-cert", "", "PEM `file` with the certificate chain; a renewed one is picked up")
	flags.StringVar(&t.Key, "tls-key", "", "PEM `file` with the certificate's key")
}
