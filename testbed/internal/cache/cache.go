// Package cache finds the folder where the lab keeps what it has compiled or fetched.
package cache

import (
	"fmt"
	"os"
	"path/filepath"
)

// Variable is the environment variable that names the folder, in place of the user's cache.
const Variable = "AODVLAB_CACHE"

// Dir makes the folder if need be, and returns its absolute path. An error says that it was wanted for contents.
func Dir(contents string) (string, error) {
	dir := os.Getenv(Variable)
	if dir == "" {
		base, err := os.UserCacheDir()
		if err != nil {
			return "", fmt.Errorf("no folder for %s: set %s: %w", contents, Variable, err)
		}
		dir = filepath.Join(base, "aodvlab")
	}
	if err := os.MkdirAll(dir, 0o755); err != nil {
		return "", err
	}
	return filepath.Abs(dir)
}
