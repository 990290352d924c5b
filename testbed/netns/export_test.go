package netns

import "context"

// Switch has the medium learn where stations are, so that nobody overhears.
func (n *Network) Switch(ctx context.Context) error {
	_, err := n.medium.Run(ctx, "ip", "link", "set", "air", "type", "bridge", "ageing_time", "30000")
	return err
}
