package audit

// A Report is what one member says of its data at one index.
type Report struct {
	// Sum is a running checksum or a digest.
	Sum string
	// Build names the member's program.
	Build string
}

// A Verdict is what a node concludes about its own data.
type Verdict uint8

const (
	// Undecided means that no majority of the voters has reported one sum.
	Undecided Verdict = iota
	// Confirmed means that a majority reports the node's own sum.
	Confirmed
	// Outvoted means that a majority, all of the node's own build, reports another.
	Outvoted
	// OutvotedByOtherBuilds proves nothing, since the majority may share a new bug.
	OutvotedByOtherBuilds
)

// Judge weighs a node's own report against those of the voters, of whom there are
// voters in all. A voter's own report is among them.
func Judge(own Report, reports []Report, voters int) Verdict {
	bySum, byReport := map[string]int{}, map[Report]int{}
	for _, report := range reports {
		bySum[report.Sum]++
		byReport[report]++
	}
	for sum, count := range bySum {
		switch {
		case count <= voters/2:
		case sum == own.Sum:
			return Confirmed
		case byReport[Report{sum, own.Build}] > voters/2:
			return Outvoted
		default:
			return OutvotedByOtherBuilds
		}
	}
	return Undecided
}
