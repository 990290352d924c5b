package scenario

import (
	"strconv"
	"strings"

	"aodvd/testbed/lab"
)

// isBonnMotion reports whether a file begins with a number, which no Tcl script does.
func isBonnMotion(text string) bool {
	for line := range strings.Lines(text) {
		if line = strings.TrimSpace(line); line != "" && line[0] != '#' {
			return strings.ContainsRune("0123456789.-", rune(line[0]))
		}
	}
	return false
}

// parseBonnMotion reads BonnMotion's own format. Each line is a node, and lists
// a time, x and y for each waypoint. After a line "#3D" it lists a height too.
func parseBonnMotion(text, file string) (*movementFile, error) {
	f, at, width, waypoints := &movementFile{}, place{file: file}, 3, 0
	for line := range strings.Lines(text) {
		at.line++
		if line = strings.TrimSpace(line); strings.EqualFold(line, "#3D") {
			width = 4
		}
		if line == "" || line[0] == '#' {
			continue
		}
		track, err := readBonnTrack(at, line, width, maxWaypoints-waypoints)
		if err != nil {
			return nil, err
		}
		if len(f.tracks) == MaxNodes {
			return nil, at.errorf("more than the limit of %d nodes", MaxNodes)
		}
		waypoints, f.last = waypoints+len(track), max(f.last, track[len(track)-1].At)
		f.names, f.tracks, f.outages = append(f.names, strconv.Itoa(len(f.names))), append(f.tracks, track), append(f.outages, nil)
	}
	return f, nil
}

func readBonnTrack(at place, line string, width, room int) (track []lab.Waypoint, err error) {
	var numbers [4]float64
	count, latest := 0, 0.0
	for text := range strings.FieldsSeq(line) {
		x, err := strconv.ParseFloat(text, 64)
		switch isTime := count%width == 0; {
		case isTime && (err != nil || !within(x, latest, maxSeconds)):
			return nil, at.errorf("number %d is %.30q, and should be a time from %s s on; a file with heights begins with the line #3D", count+1, text, decimal(latest))
		case isTime:
			latest = x
		case err != nil || !within(x, -maxMetres, maxMetres):
			return nil, at.errorf("number %d is %.30q, and should be a place within %d m", count+1, text, maxMetres)
		}
		numbers[count%width] = x
		if count++; count%width != 0 {
			continue
		}
		w := lab.Waypoint{At: seconds(numbers[0]), X: numbers[1], Y: numbers[2], Z: numbers[3]}
		if track == nil && w.At > 0 {
			track = append(track, lab.Waypoint{X: w.X, Y: w.Y, Z: w.Z})
		} else if track != nil && w.At <= track[len(track)-1].At {
			// Two places at one time are a jump.
			w.At = track[len(track)-1].At + jumpTime
		}
		if track = append(track, w); len(track) > room {
			return nil, at.errorf("more than the limit of %d waypoints", maxWaypoints)
		}
	}
	if count%width != 0 {
		return nil, at.errorf("the line has %d numbers, and each waypoint needs %d; a file with heights begins with the line #3D", count, width)
	}
	return track, nil
}
