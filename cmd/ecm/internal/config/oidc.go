package config

import "github.com/spf13/pflag"

// OIDC names the identity provider whose bearer tokens are accepted. Without an Issuer, no token is.
type OIDC struct {
	Issuer, Audience      string
	NameClaim, RolesClaim string
	ClientID              string // of the console; the Audience where empty
	Scopes                []string
}

// Flags defines the provider's flags, and sets their defaults.
func (o *OIDC) Flags(flags *pflag.FlagSet) {
	flags.StringVar(&o.Issuer, "oidc-issuer", "", "`URL` of the OpenID Connect provider whose bearer tokens are accepted")
	flags.StringVar(&o.Audience, "oidc-audience", "", "`audience` that a token must name")
	flags.StringVar(&o.NameClaim, "oidc-name-claim", "sub", "`claim` with the user's name; users must not be able to choose its value")
	flags.StringVar(&o.RolesClaim, "oidc-roles-claim", "", "`claim` with the user's roles, such as realm_access.roles")
	flags.StringVar(&o.ClientID, "oidc-client-id", "", "`ID` by which the provider knows the console (default the audience); a secret goes in ECM_OIDC_CLIENT_SECRET")
	flags.StringSliceVar(&o.Scopes, "oidc-scope", nil, "`scope` that the console asks for beside openid, where a claim needs one; may be repeated")
}
