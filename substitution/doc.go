// Package substitution fills ${name} placeholders and escapes each value for
// the place where it lands.
//
// A template has two kinds of text in it. What its author wrote is trusted and
// gives the result its structure: the host and path of a URL, the tags of an
// XML body. What a variable holds is data, which is never expanded again and
// cannot change that structure. [Compiler.Compile] reads the author's text
// once, works out where each placeholder stands (a path segment, a JSON string,
// an XML attribute) and refuses positions that cannot be made safe.
// [Template.Render] then only looks values up and escapes them.
//
// A placeholder that is not a known name holds an expression in the manner of
// JSP EL, such as ${page.count + 1} or ${empty tags ? 'none' : tags[0]}. It works
// on a [Value], which is anything that JSON can say. It cannot loop, and calls
// only a few functions on text and lists. Its result is data like any other.
//
// $<name> is a second spelling, honoured where name is known. $${ writes a
// literal ${. In a body, ${raw(name)} writes a value without escaping.
package substitution
