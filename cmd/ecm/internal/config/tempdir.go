package config

import "os"

// TempDir is where large content waits: the data folder if there is one, since the
// system's temporary folder may be in memory. Empty means the system's.
func (s *Store) TempDir() string {
	if info, err := os.Stat(s.Data); err != nil || !info.IsDir() {
		return ""
	}
	return s.Data
}
