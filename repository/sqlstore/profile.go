package sqlstore

import (
	"google.golang.org/protobuf/encoding/protowire"

	"github.com/dsmethods/ecm/repository"
)

// A profile is read for every call on an object that is not cached, where JSON
// took longer than the query. So it is a protocol buffer, of strings, signed
// numbers (sint64) and nested messages. Each fields method below is a message's
// definition, and serves both directions. A field's number is never used again.

func (p *profile) fields(c *codec) {
	text(c, 1, &p.Label)
	text(c, 2, &p.Owner)
	text(c, 3, &p.State)
	number(c, 4, &p.Created)
	number(c, 5, &p.Modified)
	messages(c, 6, &p.Extra, func(pair *[2]string, c *codec) {
		text(c, 1, &pair[0])
		text(c, 2, &pair[1])
	})
	texts(c, 7, &p.Models)
	texts(c, 8, &p.Extends)
	messages(c, 9, &p.Datastreams, (*storedDatastream).fields)
}

func (d *storedDatastream) fields(c *codec) {
	text(c, 1, &d.ID)
	text(c, 2, &d.Group)
	text(c, 3, &d.State)
	var unversioned int64
	if d.Unversioned {
		unversioned = 1
	}
	if number(c, 4, &unversioned); c.reading {
		d.Unversioned = unversioned != 0
	}
	number(c, 5, &d.Next)

	v := &d.Current
	text(c, 6, &v.ID)
	number(c, 7, &v.Created)
	text(c, 8, &v.Label)
	text(c, 9, &v.MIMEType)
	text(c, 10, &v.FormatURI)
	texts(c, 11, &v.AltIDs)
	number(c, 12, &v.Size)
	text(c, 13, &v.SHA256)
	text(c, 14, &v.DigestType)
	text(c, 15, &v.Digest)
	text(c, 16, &v.Location)
	text(c, 17, &v.User)
	text(c, 18, &v.Message)
	text(c, 19, &v.Method)
	text(c, 20, &v.Model)
	text(c, 21, &v.ModelVersion)
	text(c, 22, &v.Source)
	text(c, 23, &v.SourceVersion)
}

func encodeProfile(p *profile) []byte {
	c := codec{data: make([]byte, 0, 1024)}
	p.fields(&c)
	return c.data
}

func decodeProfile(pid repository.PID, data []byte) (*profile, error) {
	p, c := new(profile), codec{reading: true, data: data, copy: string(data)}
	// Fields are in the order of their numbers, so whatever is left over is damage.
	if p.fields(&c); len(c.data) > 0 || c.broken || p.State == "" {
		return nil, damagedRecord(pid, nil)
	}
	return p, nil
}

// codec writes fields to data, or reads them off its front.
type codec struct {
	reading bool
	data    []byte
	copy    string // data once more, so that all strings share one allocation
	broken  bool
}

// take removes the next field's tag, if it is the one given.
func (c *codec) take(field protowire.Number, kind protowire.Type) bool {
	found, foundKind, n := protowire.ConsumeTag(c.data)
	if n < 0 || found != field || foundKind != kind {
		return false
	}
	c.skip(n)
	return true
}

func (c *codec) skip(n int) { c.data, c.copy = c.data[n:], c.copy[n:] }

func (c *codec) takeBytes(field protowire.Number) (inner codec, found bool) {
	if len(c.data) == 0 || !c.take(field, protowire.BytesType) {
		return inner, false
	}
	data, n := protowire.ConsumeBytes(c.data)
	if n < 0 {
		c.broken = true
		return inner, false
	}
	inner = codec{reading: true, data: data, copy: c.copy[n-len(data) : n]}
	c.skip(n)
	return inner, true
}

func (c *codec) putText(field protowire.Number, value string) {
	c.data = protowire.AppendString(protowire.AppendTag(c.data, field, protowire.BytesType), value)
}

func text[T ~string](c *codec, field protowire.Number, value *T) {
	if c.reading {
		inner, _ := c.takeBytes(field)
		*value = T(inner.copy)
	} else if *value != "" {
		c.putText(field, string(*value))
	}
}

func texts[T ~string](c *codec, field protowire.Number, values *[]T) {
	if !c.reading {
		for _, value := range *values {
			c.putText(field, string(value))
		}
		return
	}
	for inner, found := c.takeBytes(field); found; inner, found = c.takeBytes(field) {
		*values = append(*values, T(inner.copy))
	}
}

func number(c *codec, field protowire.Number, value *int64) {
	if !c.reading {
		if *value != 0 {
			c.data = protowire.AppendVarint(protowire.AppendTag(c.data, field, protowire.VarintType), protowire.EncodeZigZag(*value))
		}
	} else if c.take(field, protowire.VarintType) {
		bits, n := protowire.ConsumeVarint(c.data)
		*value, c.broken = protowire.DecodeZigZag(bits), c.broken || n < 0
		c.skip(max(n, 0))
	}
}

func messages[T any](c *codec, field protowire.Number, values *[]T, fields func(*T, *codec)) {
	if !c.reading {
		var inner codec
		for i := range *values {
			inner.data = inner.data[:0]
			fields(&(*values)[i], &inner)
			c.data = protowire.AppendBytes(protowire.AppendTag(c.data, field, protowire.BytesType), inner.data)
		}
		return
	}
	count := 0
	for ahead := *c; ; count++ {
		if _, found := ahead.takeBytes(field); !found {
			break
		}
	}
	if count == 0 {
		return
	}
	*values = make([]T, count)
	var inner codec
	for i := range *values {
		inner, _ = c.takeBytes(field)
		fields(&(*values)[i], &inner)
		c.broken = c.broken || inner.broken || len(inner.data) > 0
	}
}
