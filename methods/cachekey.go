package methods

import (
	"bytes"
	"context"
	"crypto/sha256"
	"encoding/binary"
	"io"
	"strings"

	"github.com/dsmethods/ecm/ecm"
)

// cacheKey is a hash of all that goes into a call.
type cacheKey [sha256.Size]byte

// maxKeyedBody is the largest body from a caller that is held in memory to be part of a key.
const maxKeyedBody = 1 << 20

// keyText is a list of fields that no other list can be mistaken for.
type keyText []byte

func (k keyText) add(fields ...string) keyText {
	for _, field := range fields {
		k = append(binary.AppendUvarint(k, uint64(len(field))), field...)
	}
	return k
}

func (k keyText) addVersion(in input) keyText {
	k = k.add(string(in.access.PID), string(in.version.ID), string(in.version.VersionID))
	return binary.AppendVarint(k, in.version.Created.UnixMilli())
}

// cacheKey also proves the caller's right to all that a request would read, since a hit reads nothing.
// It goes by the finished request, so whatever a template may use is covered. keyed is false for a call that has no key.
func (b *Binding) cacheKey(ctx context.Context, plan *Plan, call *Call) (key cacheKey, keyed bool, err error) {
	s := b.service
	// A link differs with the caller and the time, so the version that it names stands in for it.
	steady := func(text string) string {
		for _, l := range plan.variables.links {
			text = strings.ReplaceAll(text, l.token, l.variable)
		}
		return text
	}
	text := make(keyText, 0, 512).addVersion(input{b.Access, plan.Datastream})
	text = text.add(string(b.Model), string(b.ModelVersion), b.Method.Name, string(plan.HTTPMethod), steady(plan.URL), steady(plan.Text), plan.Select)
	for _, l := range plan.variables.links {
		text = text.addVersion(l.to)
	}
	for _, header := range b.Method.Headers {
		for _, value := range plan.Header[header.Name] {
			text = text.add(header.Name, steady(value))
		}
	}
	text = text.add(plan.Header.Get("Content-Type"))

	read := plan.body
	if p, found := s.placeOf(plan.URL); found && plan.HTTPMethod == ecm.GET {
		if read.access, read.version, err = s.Version(ctx, p.pid, p.id, p.asOf); err != nil {
			return key, false, err
		}
	}
	if read.access != nil {
		end, err := s.prove(ctx, read)
		if err != nil {
			return key, false, err
		}
		text = text.addVersion(read).addVersion(end)
	}

	if plan.BodyKind == ecm.UserBody && call.Body != nil {
		head, err := io.ReadAll(io.LimitReader(call.Body, maxKeyedBody+1))
		if err != nil {
			return key, false, err
		}
		// The caller's own Body stays as it is, since the caller may look at it afterwards.
		rest := call.Body.Reader
		call.Body = &Body{Reader: bytes.NewReader(head), Length: call.Body.Length, ContentType: call.Body.ContentType}
		if len(head) > maxKeyedBody {
			call.Body.Reader = io.MultiReader(call.Body.Reader, rest)
			return key, false, nil
		}
		text = append(text, head...)
	}
	return sha256.Sum256(text), true, nil
}
