package server

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"net/url"
	"slices"

	"github.com/dsmethods/ecm/cmd/ecm/internal/command"
	"github.com/dsmethods/ecm/cmd/ecm/internal/config"
	"github.com/dsmethods/ecm/methods/remote"
)

func (s *Server) openRemote(context.Context) (err error) {
	limits, services := s.config.Limits, s.config.Services
	options := remote.Options{
		AllowHosts: s.config.AllowHosts, Connect: limits.Connect, FirstByte: limits.FirstByte, Silence: limits.Silence,
		MaxConcurrent: s.config.MaxServiceCalls, Observe: s.core.Metrics.Call, Log: s.log,
		Direct: slices.Concat(services.NoProxy, hostOf(s.core.PublicURL), hostOf(s.config.Fedora.URL)),
	}
	if options.TLS, err = serviceTLS(services); err != nil {
		return err
	}
	if services.Proxy != "" {
		// The error does not quote the URL, which may hold a password.
		if options.Proxy, err = url.Parse(services.Proxy); err != nil || hostOf(services.Proxy) == nil {
			return errors.New("--service-proxy is not a URL such as http://proxy.example.org:3128")
		}
	}
	if s.core.Remote, err = remote.New(options); err != nil {
		return err
	}
	s.closers = append(s.closers, func() error {
		s.core.Remote.Close()
		return nil
	})
	return nil
}

// hostOf returns the host and port of an http or https URL, and nothing for any other text.
func hostOf(address string) []string {
	u, err := url.Parse(address)
	if err != nil || u.Hostname() == "" {
		return nil
	}
	port, known := map[string]string{"http": "80", "https": "443"}[u.Scheme]
	if !known {
		return nil
	} else if u.Port() != "" {
		port = u.Port()
	}
	return []string{net.JoinHostPort(u.Hostname(), port)}
}

func serviceTLS(services config.Services) (*tls.Config, error) {
	c := &tls.Config{}
	if services.CA != "" {
		var err error
		if c.RootCAs, err = config.Authorities(services.CA); err != nil {
			return nil, fmt.Errorf("--service-ca: %w", err)
		}
	}
	if (services.Certificate == "") != (services.Key == "") {
		return nil, errors.New("--service-cert and --service-key go together")
	} else if services.Certificate != "" {
		load, err := watchKeyPair(services.Certificate, services.Key)
		if err != nil {
			return nil, fmt.Errorf("reading --service-cert and --service-key: %w", err)
		}
		c.GetClientCertificate = func(*tls.CertificateRequestInfo) (*tls.Certificate, error) { return load(), nil }
	}
	return c, nil
}

func (s *Server) openCommands() (*command.Commands, error) {
	services := s.config.Services
	return command.New(services.Commands, command.Options{
		Timeout: services.CommandTimeout, MaxRunning: services.MaxCommands, MaxCalls: s.config.MaxServiceCalls, MaxSize: s.config.Limits.Body,
	})
}
