package imagetest

import (
	"encoding/binary"
	"maps"
	"slices"
)

// TIFF makes a file of one strip, for kinds that no program at hand writes. Each tag has one value.
func TIFF(strip []byte, tags map[uint16]uint32) []byte {
	const stripOffset, stripLength, long = 273, 279, 4
	order := binary.LittleEndian
	tags[stripOffset], tags[stripLength] = 8, uint32(len(strip))
	file := append(order.AppendUint32([]byte("II*\x00"), uint32(8+len(strip))), strip...)
	file = order.AppendUint16(file, uint16(len(tags)))
	for _, tag := range slices.Sorted(maps.Keys(tags)) {
		file = order.AppendUint32(order.AppendUint32(order.AppendUint16(order.AppendUint16(file, tag), long), 1), tags[tag])
	}
	return order.AppendUint32(file, 0)
}
