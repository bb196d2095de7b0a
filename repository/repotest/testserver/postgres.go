// Package testserver gives tests the servers that a store can stand on: a PostgreSQL database and an S3 bucket.
package testserver

import (
	"context"
	"crypto/rand"
	"net/url"
	"os"
	"strings"
	"testing"

	"github.com/jackc/pgx/v5"
)

// Postgres returns the URL of a new, empty database on the server that the
// variable ECM_TEST_POSTGRES names. Without that the test is skipped, or fails if CI is set.
func Postgres(t testing.TB) string {
	t.Helper()
	server := os.Getenv("ECM_TEST_POSTGRES")
	if server == "" {
		const reason = "there is no PostgreSQL server: set ECM_TEST_POSTGRES to postgres://USER@HOST:PORT/postgres"
		if os.Getenv("CI") != "" {
			t.Fatal(reason)
		}
		t.Skip(reason)
	}
	run := func(statement string) {
		conn, err := pgx.Connect(context.Background(), server)
		if err != nil {
			t.Fatal(err)
		}
		defer func() { _ = conn.Close(context.Background()) }()
		if _, err := conn.Exec(context.Background(), statement); err != nil {
			t.Fatal(err)
		}
	}
	name := "ecm_test_" + strings.ToLower(rand.Text()[:12])
	run("CREATE DATABASE " + name)
	t.Cleanup(func() { run("DROP DATABASE " + name + " WITH (FORCE)") })
	database, err := url.Parse(server)
	if err != nil {
		t.Fatal(err)
	}
	database.Path = "/" + name
	return database.String()
}
