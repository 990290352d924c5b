package state

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
)

// A record is a small file of one feature, which changes seldom.
type record struct {
	Version int             `json:"version"`
	Value   json.RawMessage `json:"value"`
}

// ReadRecord fills value from the record at path, and reports whether there is one.
func ReadRecord(path string, version int, value any) (found bool, err error) {
	data, exists, err := readBounded(path)
	if !exists && err == nil {
		return false, nil
	}
	var r record
	if err == nil {
		err = json.Unmarshal(data, &r)
	}
	if err == nil && r.Version > version {
		err = newerError(r.Version)
	}
	if err == nil {
		err = json.Unmarshal(r.Value, value)
	}
	if err != nil {
		return false, fmt.Errorf("cannot use %s: %w", path, err)
	}
	return true, nil
}

// WriteRecord replaces the record at path in one step, and creates its folder if need be.
func WriteRecord(path string, version int, value any) error {
	data, err := json.Marshal(value)
	if err != nil {
		return err
	}
	if data, err = json.Marshal(record{version, data}); err != nil {
		return err
	}
	if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
		return err
	}
	file, err := replace(path, append(data, '\n'), true)
	if err != nil {
		return fmt.Errorf("write %s: %w", path, err)
	}
	return file.Close()
}

// RemoveRecord succeeds if there is no record.
func RemoveRecord(path string) error {
	if err := os.Remove(path); !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	return nil
}
