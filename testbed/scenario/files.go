package scenario

import (
	"bufio"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"

	"aodvd/internal/text/textfile"
)

// files reads each file once, however many points name it.
type files struct {
	movements  map[string]*movementFile
	traffics   map[string]*trafficFile
	activities map[string]*activityFile
	matches    map[string][]string
	graphs     map[string]*graph
}

func (f *files) movement(path string) (*movementFile, error) {
	return cached(&f.movements, path, parseMovement)
}

func (f *files) traffic(path string) (*trafficFile, error) {
	return cached(&f.traffics, path, parseTraffic)
}

func (f *files) activity(path string) (*activityFile, error) {
	return cached(&f.activities, path, parseActivity)
}

func (f *files) graph(path string) (*graph, error) { return cached(&f.graphs, path, parseGraph) }

func cached[T any](cache *map[string]T, path string, parse func(text, file string) (T, error)) (T, error) {
	parsed, ok := (*cache)[path]
	if ok {
		return parsed, nil
	}
	text, err := readData(path)
	if err != nil {
		return parsed, err
	}
	if parsed, err = parse(text, path); err != nil {
		return parsed, err
	}
	if *cache == nil {
		*cache = map[string]T{}
	}
	(*cache)[path] = parsed
	return parsed, nil
}

// readData reads text that may be compressed, as ns-2's examples are.
func readData(path string) (string, error) {
	f, err := os.Open(path)
	if err != nil {
		return "", err
	}
	defer f.Close()
	buffered := bufio.NewReader(f)
	var in io.Reader = buffered
	if magic, _ := buffered.Peek(2); string(magic) == "\x1f\x8b" {
		if in, err = gzip.NewReader(buffered); err != nil {
			return "", fmt.Errorf("%s: %w", path, err)
		}
	}
	data, err := io.ReadAll(io.LimitReader(in, maxDataSize+1))
	if err != nil {
		return "", fmt.Errorf("%s: %w", path, err)
	}
	if len(data) > maxDataSize {
		return "", fmt.Errorf("%s: larger than the limit of %d MiB", path, maxDataSize>>20)
	}
	text, err := textfile.Decode(data)
	if err != nil {
		return "", fmt.Errorf("%s: %w", path, err)
	}
	return text, nil
}

// keepFileError blames the key for a file that cannot be opened, and the file for the rest.
func (r *reader) keepFileError(key string, err error) {
	if _, ok := errors.AsType[*fs.PathError](err); ok {
		r.fail(key, "%w", err)
	}
	r.keep(err)
}

func absolute(path string) string {
	if full, err := filepath.Abs(path); err == nil {
		return full
	}
	return path
}
