// Package resolvconf reads the host's name servers, and writes the one that a
// gateway has told to a file of our own. The daemon may not change the host's
// resolver itself: deploy/systemd/aodvd-dns does that.
package resolvconf

import (
	"errors"
	"fmt"
	"net/netip"
	"os"
	"slices"
	"strings"

	"aodvd/internal/text/textfile"
)

// files are read in order. Under systemd-resolved the first lists only its stub, and the second the real servers.
var files = []string{"/etc/resolv.conf", "/run/systemd/resolve/resolv.conf"}

const maxSize = 64 << 10

// Own is the host's first IPv4 name server that another machine could use too.
// It is not valid if there is none. One that the mesh has told does not count.
func Own() netip.Addr {
	for _, file := range files {
		text, _ := textfile.Read(file, maxSize) // A file that cannot be read lists none.
		if server := first(text); server.IsValid() {
			return server
		}
	}
	return netip.Addr{}
}

func first(text string) netip.Addr {
	for line := range strings.Lines(text) {
		words := strings.Fields(line)
		if len(words) < 2 || words[0] != "nameserver" || slices.Contains(words, "aodvd") {
			continue
		}
		if server, err := netip.ParseAddr(words[1]); err == nil && server.Is4() && server.IsGlobalUnicast() {
			return server
		}
	}
	return netip.Addr{}
}

// Write replaces the file at path in one step. Everyone may read it, so that /etc/resolv.conf can be a link to it.
func Write(path, iface string, server netip.Addr) error {
	temp, text := path+".new", fmt.Sprintf("# interface %s\nnameserver %v # aodvd\n", iface, server)
	_ = os.Remove(temp) // Whatever is left there makes the next step fail.
	file, err := os.OpenFile(temp, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o644)
	if err != nil {
		return err
	}
	_, err = file.WriteString(text)
	if err = errors.Join(err, file.Chmod(0o644), file.Close()); err != nil {
		return err
	}
	return os.Rename(temp, path)
}
