//go:build !unix

package pdfium

// outsideHeap says that PDFium's memory is freed without the garbage collector.
const outsideHeap = false

func (m *memory) grow(size int) bool {
	m.data = append(m.data, make([]byte, size-len(m.data))...)
	return true
}

func (m *memory) Free() { m.data = nil }
