// Package repository describes a digital archive in Fedora's terms.
//
// An [Object] has a [PID], a few properties and any number of datastreams. A
// [Datastream] is a named piece of content with a history: every write adds a
// [Version], and the newest is the current one. An object's RELS-EXT datastream
// names its content models, which are objects too; [Models] follows those links.
//
// A [Store] keeps objects. It knows nothing of callers or their rights, which
// package policy adds as a wrapper. Content is always a stream.
package repository
