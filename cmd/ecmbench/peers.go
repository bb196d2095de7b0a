package main

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
)

const (
	gibibyte   = 1 << 30
	streamSize = 100 << 20
)

// smallAnswer is the back end's 1 KiB.
func smallAnswer() string { return strings.Repeat("0123456789abcdef", 64) }

func (b *bench) startPeers(ctx context.Context) (err error) {
	for name, size := range map[string]int64{"gibibyte": gibibyte, "hundred": streamSize} {
		path := filepath.Join(b.dir, name)
		if err := errors.Join(os.WriteFile(path, nil, 0o644), os.Truncate(path, size)); err != nil {
			return err
		}
	}
	// A setter's answer differs each time, or the store would keep it only once.
	b.backend, err = b.startNginx(ctx, "backend", "", fmt.Sprintf(`default_type text/plain;
		location / { return 200 "%[1]s"; }
		location ~ /fresh$ { set $k "%[1]s"; return 200 "${request_id}%[2]s$k$k$k"; }
		location ~ /(gibibyte|hundred)$ { alias %[3]q; }`, smallAnswer(), smallAnswer()[32:], b.dir+"/$1"))
	if err != nil {
		return err
	}
	// Unbuffered, since nginx would otherwise copy large answers to disk; and with buffers as large as ecm's.
	b.nginx, err = b.startNginx(ctx, "nginx", "upstream backend { server "+b.backend.address+"; keepalive 128; keepalive_requests 100000000; }", `
		proxy_http_version 1.1; proxy_set_header Connection "";
		location / { proxy_pass http://backend; }
		location ~ /(gibibyte|hundred)$ { proxy_pass http://backend; proxy_buffering off; proxy_buffer_size 256k; proxy_buffers 4 256k; proxy_busy_buffers_size 256k; }`)
	if err != nil {
		return err
	}
	b.caddy, err = b.start(ctx, "caddy", func(address string) (*exec.Cmd, error) {
		path := filepath.Join(b.dir, "caddy.json")
		cmd := exec.Command("caddy", "run", "--config", path)
		cmd.Env = append(os.Environ(), "XDG_CONFIG_HOME="+b.dir, "XDG_DATA_HOME="+b.dir)
		return cmd, os.WriteFile(path, fmt.Appendf(nil, `{"admin": {"disabled": true}, "logging": {"logs": {"default": {"level": "PANIC"}}},
			"apps": {"http": {"servers": {"proxy": {"listen": [%q], "automatic_https": {"disable": true}, "routes": [{"handle": [{
				"handler": "reverse_proxy", "upstreams": [{"dial": %q}],
				"transport": {"protocol": "http", "compression": false, "keep_alive": {"max_idle_conns_per_host": 128}}}]}]}}}}}`,
			address, b.backend.address), 0o644)
	})
	return err
}

func (b *bench) startNginx(ctx context.Context, name, upstream, server string) (*process, error) {
	return b.start(ctx, name, func(address string) (*exec.Cmd, error) {
		path := filepath.Join(b.dir, name+".conf")
		if b.secure {
			address += fmt.Sprintf(" ssl; ssl_protocols TLSv1.3; ssl_conf_command Ciphersuites TLS_AES_128_GCM_SHA256; ssl_certificate %[1]q; ssl_certificate_key %[1]q", b.certificate())
		}
		return exec.Command("nginx", "-p", b.dir, "-e", "stderr", "-c", path), os.WriteFile(path, fmt.Appendf(nil, `
			daemon off; worker_processes 1; pid %[1]s.pid;
			events { worker_connections 4096; }
			http {
				access_log off; sendfile on; keepalive_requests 100000000; client_body_buffer_size 16k;
				client_body_temp_path temp; proxy_temp_path temp; fastcgi_temp_path temp; uwsgi_temp_path temp; scgi_temp_path temp;
				%[2]s
				server { listen %[3]s; %[4]s }
			}`, name, upstream, address, server), 0o644)
	})
}

// serveFloor does nothing but answer, which is the least that anything on net/http can cost.
func serveFloor(address string) error {
	answer := []byte(smallAnswer())
	return http.ListenAndServe(address, http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		w.Header()["Content-Type"] = []string{"text/plain"}
		_, _ = w.Write(answer)
	}))
}

func (b *bench) startFloor(ctx context.Context) (*process, error) {
	return b.start(ctx, "floor", func(address string) (*exec.Cmd, error) {
		self, err := os.Executable()
		return exec.Command(self, "-floor", address), err
	})
}
