package demo

import (
	"encoding/binary"
	"math"
)

// currents is a NetCDF classic file with one variable: the tidal stream by the hour, at three depths.
func currents() []byte {
	const hours, depths = 48, 3
	const dimensionList, variableList, attributeList, charType, floatType = 10, 11, 12, 2, 5
	file := []byte("CDF\x01")
	numbers := func(values ...uint32) {
		for _, n := range values {
			file = binary.BigEndian.AppendUint32(file, n)
		}
	}
	text := func(s string, then ...uint32) {
		numbers(uint32(len(s)))
		file = append(append(file, s...), make([]byte, -len(s)&3)...)
		numbers(then...)
	}
	numbers(0, dimensionList, 2)
	text("depth", depths)
	text("hour", hours, attributeList, 1)
	text("title", charType)
	text("Tidal stream off the headland", variableList, 1)
	text("u", 2, 0, 1, attributeList, 2)
	text("long_name", charType)
	text("Eastward speed")
	text("units", charType)
	text("m s-1", floatType, 4*depths*hours)
	numbers(uint32(len(file) + 4))
	for i := range depths * hours {
		speed := (0.9 - 0.25*float64(i/hours)) * math.Sin(2*math.Pi*float64(i%hours)/12.42)
		numbers(math.Float32bits(float32(math.Round(speed*1000) / 1000)))
	}
	return file
}
