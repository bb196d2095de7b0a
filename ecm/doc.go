// Package ecm reads the methods that a content model binds to datastreams.
//
// A content model's DS-COMPOSITE-MODEL names datastreams, and its METHODS
// extension gives each some methods: a public block that callers see, and a
// private recipe for one HTTP request to a service. [Parse] checks all of it,
// fills in the defaults and compiles the templates, so that nothing is left to
// go wrong in the model when a method is called. Each fault becomes a
// [Diagnostic] that says where it is and how to mend it, and disables only the
// method that it is in. The package does no I/O.
package ecm
