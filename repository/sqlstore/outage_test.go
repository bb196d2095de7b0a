package sqlstore_test

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"net"
	"net/url"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/jackc/pgx/v5/pgconn"

	"github.com/dsmethods/ecm/repository"
)

// relay stands before PostgreSQL, and can drop a connection in place of an answer.
type relay struct {
	url string
	// cutIn counts the answers down. The one that brings it to zero is lost.
	cutIn atomic.Int64
}

func startRelay(t *testing.T, database string) *relay {
	config, err := pgconn.ParseConfig(database)
	must(t, err)
	network, address := pgconn.NetworkAddress(config.Host, config.Port)
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	t.Cleanup(func() { must(t, listener.Close()) })
	through := url.URL{
		Scheme: "postgres", User: url.UserPassword(config.User, config.Password),
		Host: listener.Addr().String(), Path: config.Database, RawQuery: "sslmode=disable",
	}
	r := &relay{url: through.String()}
	go func() {
		for {
			client, err := listener.Accept()
			if err != nil {
				return
			}
			go r.serve(client, network, address)
		}
	}()
	return r
}

func (r *relay) serve(client net.Conn, network, address string) {
	defer client.Close()
	server, err := net.Dial(network, address)
	if err != nil {
		return
	}
	defer server.Close()
	go func() {
		_, _ = io.Copy(server, client)
		_ = server.Close()
	}()
	buffer := make([]byte, 64<<10)
	for listens := false; ; {
		n, err := server.Read(buffer)
		// The connection that waits for announcements has a heartbeat, which would upset the count.
		listens = listens || bytes.Contains(buffer[:n], []byte("LISTEN"))
		if err != nil || (!listens && r.cutIn.Add(-1) == 0) {
			return
		}
		if _, err := client.Write(buffer[:n]); err != nil {
			return
		}
	}
}

func TestAConnectionLostAtAnyStepOfAWriteIsAnOutage(t *testing.T) {
	options := onPostgres(t)
	direct := openWith(t, options)
	relay := startRelay(t, options.Database)
	options.Database = relay.url
	store := openWith(t, options)
	pid := repository.FedoraObject
	versions := func() int {
		history, err := direct.History(t.Context(), pid, "OBJ")
		must(t, err)
		return len(history)
	}
	commitsInDoubt := 0
	for step := int64(1); ; step++ {
		// This one replaces the lost connection, so that each round counts the same answers.
		_, err := write(t.Context(), store, pid, fmt.Sprint("before ", step))
		must(t, err)
		before := versions()
		relay.cutIn.Store(step)
		_, err = write(t.Context(), store, pid, fmt.Sprint("at ", step))
		uncut := relay.cutIn.Swap(0) > 0
		switch stored := versions() > before; {
		case err == nil && stored:
		case !errors.Is(err, repository.ErrUnavailable):
			t.Errorf("with answer %d lost: stored is %t, and the error is %v", step, stored, err)
		case stored && !strings.Contains(err.Error(), "look whether the change was made"):
			t.Errorf("with answer %d lost, the change was made, but the caller hears only: %v", step, err)
		case stored:
			commitsInDoubt++
		}
		if uncut {
			break
		}
	}
	if commitsInDoubt == 0 {
		t.Error("no caller was told of a commit in doubt")
	}
}
