//go:build unix

package pdfium

import "golang.org/x/sys/unix"

// outsideHeap says that PDFium's memory is freed without the garbage collector.
const outsideHeap = true

// grow maps the whole limit once. Pages cost nothing until they are used, and are never copied.
func (m *memory) grow(int) bool {
	if m.data == nil {
		m.data, _ = unix.Mmap(-1, 0, int(m.limit), unix.PROT_READ|unix.PROT_WRITE, unix.MAP_PRIVATE|unix.MAP_ANON) // nil on failure
	}
	return m.data != nil
}

func (m *memory) Free() {
	_ = unix.Munmap(m.data) // it fails only where nothing was mapped
	m.data = nil
}
