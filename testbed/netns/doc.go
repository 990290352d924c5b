// Package netns builds ad-hoc networks out of Linux network namespaces, and
// runs real programs in them. It needs root, and no other program.
//
// Every node is a namespace whose wlan0 is one end of a veth pair. The other
// ends meet at a bridge that floods each frame, and an nftables map decides who
// hears whom. So a neighbour overhears frames meant for others, and a cut link
// gives no sign of it. There is no contention: a flood costs no airtime.
//
// Namespaces are held by descriptors and processes die with their parent, so
// even SIGKILL leaves nothing behind in the kernel. Options.Name opts out.
//
// Namespace, Process, Daemon and Flow know nothing of the bridge, and serve any
// other medium that puts an interface into a Namespace.
//
// The kernel's ARP table is shared by all namespaces. Past about 200 busy
// nodes, raise net.ipv4.neigh.default.gc_thresh2 and gc_thresh3 on the host.
package netns
