// Jepsen tests Holdfast's promises under faults. It drives real nodes with a real
// client, records the history, heals the cluster, reads a last time, and checks.
//
//	go run ./jepsen --workload register --nemesis kill,halves --nodes 5 --time 60s --seed 1
//	go run ./jepsen matrix --budget 30m
//	go run ./jepsen planted
//
// It follows the method of the Jepsen project, which has no part in it and has not
// analysed Holdfast. docs/testing.md is its manual.
//
//	internal/job       a run in this process, or in the simulator
//	internal/simulator the program that has simulated time
//	internal/planted   safety bugs for the harness to find
//	internal/trial     one run, and its verdict
//	internal/workload  what the clients do, and the checkers
//	internal/nemesis   the faults
//	internal/stage     the cluster, simulated, as processes or as containers
//	internal/disk      a file system that loses power, hangs, fails and fills up
//	internal/simnet    the simulated network
//	internal/history   the record of operations and faults
//	internal/report    the run's folder and page
//	internal/janitor   clean-up that survives this program's death
package main
