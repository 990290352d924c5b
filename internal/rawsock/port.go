package rawsock

import "net"

// CheckPortFree fails if a routing daemon runs on an interface. One that does not exist has none.
func CheckPortFree(name string) error {
	if _, err := net.InterfaceByName(name); err != nil {
		return nil
	}
	socket, err := Listen(Config{Name: name})
	if err != nil {
		return err
	}
	return socket.Close()
}
