package config

import (
	"fmt"
	"os"
	"strings"
)

// Secret returns the environment variable name, or else the content of the file
// that name_FILE points to. The file is read each time, so a secret can be rotated.
func Secret(name string) (value string, found bool, err error) {
	if value, found := os.LookupEnv(name); found {
		return value, true, nil
	}
	path := os.Getenv(name + "_FILE")
	if path == "" {
		return "", false, nil
	}
	data, err := os.ReadFile(path)
	if err != nil {
		return "", false, fmt.Errorf("%s_FILE: %w", name, err)
	}
	// Editors add both, and nobody means them.
	return strings.TrimRight(strings.TrimPrefix(string(data), "\uFEFF"), "\r\n"), true, nil
}
