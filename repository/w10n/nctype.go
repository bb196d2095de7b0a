package w10n

import (
	"encoding/binary"
	"math"
	"strconv"
	"unicode/utf8"

	"golang.org/x/text/encoding/charmap"
)

// ncType is a type of the classic NetCDF format, by its number there.
type ncType int64

const (
	ncByte ncType = iota + 1
	ncChar
	ncShort
	ncInt
	ncFloat
	ncDouble
	// The classic format has no numbers for these. A variable of the signed type says _Unsigned = "true".
	ncUnsignedByte
	ncUnsignedShort
	ncUnsignedInt
)

var unsignedTypes = map[ncType]ncType{ncByte: ncUnsignedByte, ncShort: ncUnsignedShort, ncInt: ncUnsignedInt}

const charType = "Char"

func (t ncType) String() string {
	return [...]string{"", "Int8", charType, "Int16", "Int32", "Float32", "Float64", "UInt8", "UInt16", "UInt32"}[t]
}

func (t ncType) size() int64 { return [...]int64{0, 1, 1, 2, 4, 4, 8, 1, 2, 4}[t] }

func (t ncType) defaultFill() []byte {
	return []byte([...]string{"", "\x81", "\x00", "\x80\x01", "\x80\x00\x00\x01", "\x7C\xF0\x00\x00", "\x47\x9E\x00\x00\x00\x00\x00\x00"}[t])
}

const notANumber = `"NaN"`

// appendJSON writes the number that b starts with. What JSON has no number for is a string.
func (t ncType) appendJSON(out, b []byte) []byte {
	var f float64
	switch t {
	case ncShort:
		return strconv.AppendInt(out, int64(int16(binary.BigEndian.Uint16(b))), 10)
	case ncInt:
		return strconv.AppendInt(out, int64(int32(binary.BigEndian.Uint32(b))), 10)
	case ncUnsignedByte, ncUnsignedShort, ncUnsignedInt:
		var whole [4]byte
		copy(whole[4-t.size():], b)
		return strconv.AppendUint(out, uint64(binary.BigEndian.Uint32(whole[:])), 10)
	case ncFloat:
		f = float64(math.Float32frombits(binary.BigEndian.Uint32(b)))
	case ncDouble:
		f = math.Float64frombits(binary.BigEndian.Uint64(b))
	default:
		return strconv.AppendInt(out, int64(int8(b[0])), 10)
	}
	switch size := math.Abs(f); {
	case math.IsNaN(f):
		return append(out, notANumber...)
	case math.IsInf(f, 1):
		return append(out, `"Infinity"`...)
	case math.IsInf(f, -1):
		return append(out, `"-Infinity"`...)
	case size != 0 && size < 1e-6 || size >= 1e21:
		return strconv.AppendFloat(out, f, 'e', -1, int(8*t.size()))
	}
	return strconv.AppendFloat(out, f, 'f', -1, int(8*t.size()))
}

// appendBinary writes a JSON value as this type, unless it does not fit.
func (t ncType) appendBinary(out, value []byte) ([]byte, bool) {
	text := string(value)
	if text == notANumber || text == `"Infinity"` || text == `"-Infinity"` {
		text = text[1 : len(text)-1]
	}
	if t == ncFloat {
		f, err := strconv.ParseFloat(text, 32)
		return binary.BigEndian.AppendUint32(out, math.Float32bits(float32(f))), err == nil
	}
	f, err := strconv.ParseFloat(text, 64)
	if t == ncDouble {
		return binary.BigEndian.AppendUint64(out, math.Float64bits(f)), err == nil
	}
	count := float64(int64(1) << (8 * t.size()))
	least := -count / 2
	if t >= ncUnsignedByte {
		least = 0
	}
	if err != nil || f != math.Trunc(f) || f < least || f >= least+count {
		return out, false
	}
	var b [4]byte
	binary.BigEndian.PutUint32(b[:], uint32(int64(f)))
	return append(out, b[4-t.size():]...), true
}

// westernText reads UTF-8, or else Latin-1, in which older files spell a degree sign.
func westernText(b []byte) string {
	if !utf8.Valid(b) {
		b, _ = charmap.ISO8859_1.NewDecoder().Bytes(b) // every byte has a meaning
	}
	return string(b)
}
