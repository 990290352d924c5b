// Package live plays a lab.Plan in real time, on real routers and sockets.
//
// Play does all of it for a medium whose nodes are namespaces of this machine.
// The steps that it exports serve media whose nodes are elsewhere.
package live
