package server

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"os"
	"sync"
	"time"
)

func (s *Server) openTLS(context.Context) error {
	files := s.config.TLS
	if files.Certificate == "" && files.Key == "" {
		return nil
	} else if files.Certificate == "" || files.Key == "" {
		return errors.New("--tls-cert and --tls-key go together")
	}
	var (
		mu      sync.Mutex
		current *tls.Certificate
		written time.Time
	)
	// A renewal replaces the two files one after the other, so a pair that does not fit leaves the old one in use.
	load := func() (*tls.Certificate, error) {
		mu.Lock()
		defer mu.Unlock()
		info, err := os.Stat(files.Certificate)
		if err == nil && !info.ModTime().Equal(written) {
			var pair tls.Certificate
			if pair, err = tls.LoadX509KeyPair(files.Certificate, files.Key); err == nil {
				current, written = &pair, info.ModTime()
			}
		}
		if current == nil {
			return nil, fmt.Errorf("reading the TLS certificate: %w", err)
		}
		return current, nil
	}
	// HTTP/1.1 alone: the limit on a client's silence works on the connection.
	s.tls = &tls.Config{NextProtos: []string{"http/1.1"}, GetCertificate: func(*tls.ClientHelloInfo) (*tls.Certificate, error) { return load() }}
	_, err := load()
	return err
}
