package history

import "testing"

func TestAnExcuseCoversOnlyItsOwnError(t *testing.T) {
	death, firstLevel := Excuse{Code: Broken, Proxy: "a", Start: 10, End: 20}, Excuse{Code: "UNCERTAIN", Start: 30, End: 40}
	for name, test := range map[string]struct {
		Disturbance
		excused bool
	}{
		"broken by the death":        {Disturbance{Op: Op{Node: "a", Start: 9, End: 11}, Code: Broken}, true},
		"first used after the death": {Disturbance{Op: Op{Node: "a", Start: 25, End: 26}, Code: Broken, Connected: 5}, true},
		"made after the death":       {Disturbance{Op: Op{Node: "a", Start: 25, End: 26}, Code: Broken, Connected: 21}, false},
		"broken before the death":    {Disturbance{Op: Op{Node: "a", Start: 8, End: 9}, Code: Broken}, false},
		"at another proxy":           {Disturbance{Op: Op{Node: "b", Start: 9, End: 11}, Code: Broken}, false},
		"a reply during the death":   {Disturbance{Op: Op{Node: "a", Start: 9, End: 11}, Code: "UNCERTAIN", Writes: true}, false},
		"a write in the period":      {Disturbance{Op: Op{Node: "b", Start: 39, End: 45}, Code: "UNCERTAIN", Writes: true}, true},
		"a write after the period":   {Disturbance{Op: Op{Node: "b", Start: 41, End: 45}, Code: "UNCERTAIN", Writes: true}, false},
		"a read in the period":       {Disturbance{Op: Op{Node: "b", Start: 31, End: 32}, Code: "UNCERTAIN"}, false},
		"another code in the period": {Disturbance{Op: Op{Node: "b", Start: 31, End: 32}, Code: "CLUSTERDOWN", Writes: true}, false},
	} {
		r := NewRecorder()
		r.AddExcuse(death)
		r.AddExcuse(firstLevel)
		r.AddDisturbance(test.Disturbance)
		if excused, err := r.Disturbances(); (err == nil) != test.excused || (excused[test.Code] == 1) != test.excused {
			t.Errorf("%s: excused %v, and %v", name, excused, err)
		}
	}
}
