// Package soak harms a mesh of real daemons at random for a long time, and then
// checks that nothing has drifted or leaked. Run it with `make soak`.
package soak
