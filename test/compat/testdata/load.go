// This program uses only released names. It prints an inventory, or the points
// of some scenarios with a digest of three plans of each.
package main

import (
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"log"
	"os"

	"aodvd/testbed/scenario"
	"aodvd/testbed/sshmedium"
)

func main() {
	if os.Args[1] == "inventory" {
		fmt.Printf("%s\n", must(json.Marshal(must(sshmedium.LoadInventory(os.Args[2])))))
		return
	}
	for _, path := range os.Args[2:] {
		s := must(scenario.Load(path, scenario.Options{Media: []string{"netns", "ns3", "hwsim", "sim", "ssh", "ns2", "lockstep"}}))
		fmt.Println(path, s.Name, s.Seeds)
		points := s.AllPoints()
		for _, point := range points {
			fmt.Println(path, point.Label(), point.Medium)
		}
		for _, point := range []*scenario.Point{points[0], points[len(points)/2], points[len(points)-1]} {
			fmt.Printf("%s %s has the plan %x\n", path, point.Label(), sha256.Sum256(must(json.Marshal(must(point.Plan(1))))))
		}
	}
}

func must[T any](value T, err error) T {
	if err != nil {
		log.Fatal(err)
	}
	return value
}
