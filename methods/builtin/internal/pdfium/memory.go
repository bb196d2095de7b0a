package pdfium

import "github.com/tetratelabs/wazero/experimental"

// memory is the memory of one instance of PDFium at a time. Unlike wazero's own limit, it remembers that it refused to grow.
type memory struct {
	limit     uint64
	exhausted bool
	data      []byte
}

func (m *memory) Allocate(_, _ uint64) experimental.LinearMemory { return m }

func (m *memory) Reallocate(size uint64) []byte {
	if size > m.limit || !m.grow(int(size)) {
		m.exhausted = true
		return nil
	}
	return m.data[:size:size]
}
