// Package policy knows who is calling and what they may do.
//
// An HTTP handler proves a [Caller], for instance with [Users.Authenticate], and puts it
// in the context. A [Guard] is a repository.Store around another one that puts
// every call to the [Rules]: an ordered Casbin policy in which the first
// matching rule decides and no match denies. Handlers reach the store only
// through the guard, so a new route cannot skip the check.
//
// [Rights] lets the guard also enforce the XACML policies and Hydra rights that
// objects bring from a Fedora 3. They can only refuse what the rules allow.
//
// The users and the rules are text documents, each kept in a [Source]. [Users]
// and [Policy] follow their source while it changes, and keep the last good
// text when someone saves a broken one.
package policy
