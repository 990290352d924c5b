package daemon

import (
	"context"
	"slices"

	"aodvd/internal/control"
	"aodvd/internal/doctor"
)

// startCensus has doctor find what no traffic has shown. Once its result has come, any duplicates are in the status.
func (b backend) startCensus(ctx context.Context) <-chan control.Team {
	done := make(chan control.Team, 1)
	go func() {
		team, _ := b.Nodes(ctx, control.NodesRequest{All: true}) // Other checks say why a node cannot ask.
		done <- team
	}()
	return done
}

func addTeamFacts(facts *doctor.Team, team control.Team) {
	facts.Open = slices.DeleteFunc(slices.Clone(team), func(n control.Node) bool { return !n.AcceptUnsigned }).Names()
	facts.Missing = slices.DeleteFunc(slices.Clone(team), func(n control.Node) bool { return !n.Missing }).Names()
	facts.Disagreements = team.Disagreements()
	for _, group := range team.Namesakes() {
		same := doctor.Namesakes{Name: group[0].Name}
		for _, n := range group {
			same.Addrs = append(same.Addrs, n.Address)
		}
		facts.Namesakes = append(facts.Namesakes, same)
	}
	for _, l := range team.Links() {
		if l.Loss() >= control.PoorLoss {
			facts.PoorLinks = append(facts.PoorLinks, doctor.PoorLink{
				From: team[l.A].Name, To: team[l.B].Name, LossOut: 1 - *l.QualityOut, LossBack: 1 - *l.QualityIn, InUse: l.InUse,
			})
		} else if l.InUse && !l.Measured() {
			facts.Unmeasured++
		}
	}
}
