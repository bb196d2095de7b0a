package w10n

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"encoding/json"
	"io"
	"math"
	"math/bits"
	"slices"
)

// The tags of a NetCDF header's lists.
const dimensionList, variableList, attributeList = 10, 11, 12

// maxRank is the most dimensions that the NetCDF library gives a variable.
const maxRank = 1024

type dimension struct {
	name   string
	length int64 // zero for the record dimension
}

// headerReader reads a NetCDF header. After its first error it gives zeros.
type headerReader struct {
	*listing
	r   io.ReaderAt
	at  int64
	err error
}

func (h *headerReader) fail(format string, args ...any) {
	if h.err == nil {
		h.err = unreadable("%s is a truncated or damaged NetCDF file: "+format, append([]any{h.Name}, args...)...)
	}
}

// take reads n bytes, and the padding behind them.
func (h *headerReader) take(n int64) []byte {
	if n > h.size-h.at {
		h.fail("its header claims %d bytes at offset %d, and the file has %d", n, h.at, h.size)
	} else if h.err == nil && h.at+n > h.MaxMemory {
		h.err = h.tooLarge("the header")
	}
	if h.err != nil {
		return nil
	}
	b := make([]byte, n)
	_, h.err = h.r.ReadAt(b, h.at)
	h.at += padded(n)
	return b
}

func padded(n int64) int64 { return (n + 3) &^ 3 }

func (h *headerReader) number() int64 {
	if b := h.take(4); h.err == nil {
		return int64(binary.BigEndian.Uint32(b))
	}
	return 0
}

func (h *headerReader) name() string { return westernText(h.take(h.number())) }

func (h *headerReader) list(tag int64, item func()) {
	found, n := h.number(), h.number()
	if found != tag && (found != 0 || n != 0) {
		h.fail("its header has no list where one must be, before offset %d", h.at)
	} else if n > (h.size-h.at)/8 {
		h.fail("its header claims a list of %d entries, and the file has %d bytes", n, h.size)
	}
	for ; n > 0 && h.err == nil; n-- {
		if h.err = h.spend(entityCost); h.err == nil {
			item()
		}
	}
}

func (h *headerReader) valueType() ncType {
	t := ncType(h.number())
	if t < ncByte || t > ncDouble {
		h.fail("%d is not a type of the classic format", t)
		return ncByte
	}
	return t
}

// storedAttribute is an attribute whose numbers are not yet read, since their sign may depend on a later one.
type storedAttribute struct {
	name string
	kind ncType
	data []byte
}

func (h *headerReader) attributes() (list []storedAttribute) {
	h.list(attributeList, func() {
		name, t := h.name(), h.valueType()
		list = append(list, storedAttribute{name, t, h.take(h.number() * t.size())})
	})
	return list
}

func (h *headerReader) shown(stored []storedAttribute) (list []Attribute) {
	for _, s := range stored {
		a := Attribute{Name: s.name, Values: []json.RawMessage{}}
		if s.kind == ncChar {
			a = Text(s.name, westernText(bytes.TrimRight(s.data, "\x00")))
		}
		for data := s.data; s.kind != ncChar && len(data) > 0 && h.err == nil; data = data[s.kind.size():] {
			a.Values, h.err = append(a.Values, s.kind.appendJSON(nil, data)), h.spend(entityCost/4)
		}
		list = append(list, a)
	}
	return list
}

func saysUnsigned(a storedAttribute) bool {
	return a.name == "_Unsigned" && bytes.EqualFold(bytes.TrimRight(a.data, "\x00"), []byte("true"))
}

func describeNetCDF(l *listing) (*Entity, error) {
	switch {
	case bytes.HasPrefix(l.head, []byte(hdf5Signature)):
		return nil, unreadable("%s is NetCDF-4 (HDF5), and only the classic and 64-bit offset formats can be read: nccopy -k classic converts it", l.Name)
	case bytes.HasPrefix(l.head, []byte("CDF\x05")):
		return nil, unreadable("%s is NetCDF with 64-bit data (CDF-5), and only the classic and 64-bit offset formats can be read", l.Name)
	case !bytes.HasPrefix(l.head, []byte("CDF\x01")) && !bytes.HasPrefix(l.head, []byte("CDF\x02")):
		return nil, unreadable("%s is said to be NetCDF, but does not begin as a NetCDF file does", l.Name)
	}
	h := &headerReader{listing: l, r: l.window(), at: 4}
	records := h.number()
	var dimensions []dimension
	h.list(dimensionList, func() { dimensions = append(dimensions, dimension{h.name(), h.number()}) })
	root := &Entity{Name: l.Name, Listed: true}
	root.Attributes = h.shown(h.attributes())
	var variables []*variable
	names := namer{}
	h.list(variableList, func() {
		v := h.variable(dimensions)
		v.Name = names.next(v.Name)
		variables, root.Leaves = append(variables, v), append(root.Leaves, v.Entity)
	})
	if h.err == nil {
		h.place(variables, records)
	}
	if h.err != nil {
		return nil, h.err
	}
	return l.pick(root)
}

func (h *headerReader) variable(dimensions []dimension) *variable {
	v := &variable{file: h.file, Entity: &Entity{Name: h.name()}}
	v.leaf = v
	rank := h.number()
	if rank > maxRank {
		h.fail("%.80q claims %d dimensions", v.Name, rank)
	}
	for i := int64(0); i < rank && h.err == nil; i++ {
		id := h.number()
		if id >= int64(len(dimensions)) || dimensions[id].length == 0 && i > 0 {
			h.fail("%.80q has a dimension that it cannot have", v.Name)
			break
		}
		v.Extent, v.Dimensions = append(v.Extent, dimensions[id].length), append(v.Dimensions, dimensions[id].name)
	}
	attributes, stored := h.attributes(), h.valueType()
	if v.kind = stored; slices.ContainsFunc(attributes, saysUnsigned) {
		v.kind = cmp.Or(unsignedTypes[stored], stored)
	}
	// Any byte may be data, so the library masks none by default. An unsigned type's default lies in the middle of its range.
	v.fill, v.masked = stored.defaultFill(), stored != ncByte && v.kind == stored
	for i, a := range attributes {
		if a.kind == stored { // such as valid_range
			attributes[i].kind = v.kind
		}
		if a.kind == stored && a.name == "_FillValue" && int64(len(a.data)) == stored.size() {
			v.fill, v.masked = a.data, true
		}
	}
	v.Attributes, v.DataType = h.shown(attributes), v.kind.String()
	h.number() // the size, which overflows for a large variable and follows from the shape
	if v.begin = h.number(); h.head[3] == 2 {
		v.begin = v.begin<<32 | h.number()
	}
	v.record = len(v.Extent) > 0 && v.Extent[0] == 0
	return v
}

// absurd stands for any size that no file has. Sums of a few do not overflow.
const absurd = 1 << 60

func times(a, b int64) int64 {
	if high, low := bits.Mul64(uint64(a), uint64(b)); high == 0 && low < absurd {
		return int64(low)
	}
	return absurd
}

// place works out where each value is, and checks that the file has them all.
func (h *headerReader) place(variables []*variable, records int64) {
	var recordSize int64
	var inRecords []*variable
	for _, v := range variables {
		v.strides, v.length = make([]int64, max(len(v.Extent), 1)), v.kind.size()
		for d := len(v.strides) - 1; d >= 0; d-- {
			if v.strides[d] = v.length; d < len(v.Extent) && v.Extent[d] > 0 {
				v.length = times(v.length, v.Extent[d])
			}
		}
		if v.record {
			inRecords, recordSize = append(inRecords, v), min(recordSize+padded(v.length), absurd)
		}
	}
	if len(inRecords) == 1 {
		recordSize = inRecords[0].length // a lone record variable is not padded
	}
	if records == math.MaxUint32 && len(inRecords) > 0 { // written as a stream, and never counted
		first := slices.MinFunc(inRecords, func(a, b *variable) int { return int(a.begin - b.begin) })
		records = max(h.size-first.begin, 0) / recordSize
	}
	for _, v := range variables {
		length := v.length
		if v.record {
			if v.Extent[0], v.strides[0] = records, recordSize; records == 0 {
				continue
			}
			length += times(records-1, recordSize)
		}
		if v.begin < h.at || v.begin > h.size || length > h.size-v.begin {
			h.fail("%.80q with the shape %s at offset %d does not fit in its %d bytes", v.Name, FormatShape(v.Extent), v.begin, h.size)
		}
	}
}
