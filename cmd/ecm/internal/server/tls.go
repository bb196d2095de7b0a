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
	load, err := watchKeyPair(files.Certificate, files.Key)
	if err != nil {
		return fmt.Errorf("reading the TLS certificate: %w", err)
	}
	s.tls = &tls.Config{NextProtos: []string{"h2", "http/1.1"}, GetCertificate: func(*tls.ClientHelloInfo) (*tls.Certificate, error) { return load(), nil }}
	return nil
}

// watchKeyPair returns a function that gives the certificate in two files, and reads them again once they are renewed.
func watchKeyPair(certificateFile, keyFile string) (func() *tls.Certificate, error) {
	var (
		mu      sync.Mutex
		current *tls.Certificate
		written time.Time
	)
	refresh := func() error {
		info, err := os.Stat(certificateFile)
		if err != nil || info.ModTime().Equal(written) {
			return err
		}
		pair, err := tls.LoadX509KeyPair(certificateFile, keyFile)
		if err == nil {
			current, written = &pair, info.ModTime()
		}
		return err
	}
	return func() *tls.Certificate {
		mu.Lock()
		defer mu.Unlock()
		_ = refresh() // a renewal replaces the files one after the other, so a pair that does not fit leaves the old one in use
		return current
	}, refresh()
}
