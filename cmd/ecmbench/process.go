package main

import (
	"context"
	"fmt"
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"syscall"
	"time"
)

// process is a server on loopback.
type process struct {
	address string
	scheme  string // http or https
	startUp time.Duration
	asked   int64 // requests under load so far
	cmd     *exec.Cmd
	client  *http.Client
	ended   chan struct{}
}

func freeAddress() (string, error) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return "", err
	}
	return listener.Addr().String(), listener.Close()
}

// start runs the command that launch makes for a free address, and waits until it answers.
func (b *bench) start(ctx context.Context, name string, launch func(address string) (*exec.Cmd, error)) (p *process, err error) {
	p = &process{scheme: "http", client: b.client, ended: make(chan struct{})}
	if b.secure {
		p.scheme = "https"
	}
	if p.address, err = freeAddress(); err != nil {
		return nil, err
	}
	if p.cmd, err = launch(p.address); err != nil {
		return nil, err
	}
	log, err := os.Create(filepath.Join(b.dir, name+".log"))
	if err != nil {
		return nil, err
	}
	defer log.Close()
	p.cmd.Stdout, p.cmd.Stderr = log, log
	began := time.Now()
	if err := p.cmd.Start(); err != nil {
		return nil, err
	}
	go func() {
		_ = p.cmd.Wait() // a server that ends too soon shows in its answers
		close(p.ended)
	}()
	for {
		if response, err := b.client.Get(p.scheme + "://" + p.address + "/readyz"); err == nil {
			p.startUp = time.Since(began)
			return p, response.Body.Close()
		}
		select {
		case <-p.ended:
			text, _ := os.ReadFile(log.Name())
			return nil, fmt.Errorf("%s did not start:\n%s", name, text)
		case <-ctx.Done():
			stopAll(p)
			return nil, ctx.Err()
		case <-time.After(2 * time.Millisecond):
		}
	}
}

func stopAll(processes ...*process) {
	for _, p := range processes {
		if p != nil {
			p.client.CloseIdleConnections()
			_ = p.cmd.Process.Signal(syscall.SIGTERM) // it may have ended
			<-p.ended
		}
	}
}

// files returns a file of /proc for the process and for each of its workers.
func (p *process) files(name string) (texts []string) {
	pid := strconv.Itoa(p.cmd.Process.Pid)
	children, _ := os.ReadFile("/proc/" + pid + "/task/" + pid + "/children")
	for _, pid := range append(strings.Fields(string(children)), pid) {
		if text, err := os.ReadFile("/proc/" + pid + "/" + name); err == nil {
			texts = append(texts, string(text))
		}
	}
	return texts
}

// cpu is the user and system time used so far.
func (p *process) cpu() (used time.Duration) {
	for _, stat := range p.files("stat") {
		for _, field := range strings.Fields(stat[strings.LastIndexByte(stat, ')')+1:])[11:13] {
			ticks, _ := strconv.Atoi(field)
			used += time.Duration(ticks) * 10 * time.Millisecond
		}
	}
	return used
}

func (p *process) peakMiB() (sum float64) {
	for _, status := range p.files("status") {
		if match := regexp.MustCompile(`VmHWM:\s+(\d+)`).FindStringSubmatch(status); match != nil {
			kib, _ := strconv.ParseFloat(match[1], 64)
			sum += kib / 1024
		}
	}
	return sum
}
