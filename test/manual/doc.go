// Package manual runs the commands of the manual's walk-throughs, and follows its links.
package manual
