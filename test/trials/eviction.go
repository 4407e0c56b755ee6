package main

import (
	"encoding/csv"
	"fmt"
	"math"
	"math/rand/v2"
	"os/exec"
	"slices"
	"strconv"
	"strings"

	"github.com/holdfast-kv/holdfast/internal/testkit/testbed"
)

// cachedKeys is about how many keys a cache in these trials has room for.
const cachedKeys = 50_000

// zipf draws from 0 to count-1, each in proportion to its rank to the power of -exponent.
func zipf(count int, exponent float64) (draw func() int) {
	random, cumulative, sum := rand.New(rand.NewPCG(1, 1)), make([]float64, count), 0.0
	for i := range cumulative {
		sum += math.Pow(float64(i+1), -exponent)
		cumulative[i] = sum
	}
	return func() int {
		rank, _ := slices.BinarySearch(cumulative, random.Float64()*sum)
		return rank
	}
}

func (l *lab) do(s *testbed.Server, args ...string) testbed.Reply {
	reply, err := s.Do(l.ctx, args...)
	l.check(err, reply.Err())
	return reply
}

func (l *lab) countKeys(s *testbed.Server) int64 {
	count, err := strconv.ParseInt(l.do(s, "DBSIZE").Text, 10, 64)
	l.check(err)
	return count
}

// limitTo gives a cluster room for so many keys like those that it holds.
func (l *lab) limitTo(c *testbed.Cluster, keys int64) {
	leader := l.leader(c).Server
	limit := l.info(leader, "memory").Int("used_memory_dataset") * keys / l.countKeys(leader)
	for _, n := range c.Nodes() {
		l.do(n.Server, "CONFIG", "SET", "maxmemory", strconv.FormatInt(limit, 10))
	}
}

// readThrough reads keys in one pipeline, stores those that are missing, and counts the others.
func (l *lab) readThrough(conn *testbed.Conn, keys []string) (hits int) {
	var gets, sets [][]string
	for _, key := range keys {
		gets = append(gets, []string{"GET", key})
	}
	l.check(conn.Send(gets...))
	for _, key := range keys {
		reply, err := conn.Receive()
		if l.check(err, reply.Err()); reply.Text == "" {
			sets = append(sets, []string{"SET", key, value()})
		}
	}
	l.check(conn.Send(sets...))
	for range sets {
		reply, err := conn.Receive()
		l.check(err, reply.Err())
	}
	return len(keys) - len(sets)
}

// hitRate sends the same requests at the same pace to Redis and, in turn, to each of three nodes.
func hitRate(l *lab) {
	const population, exponent, pipeline, warmUp, measured = 1_000_000, 0.99, 200, 1500, 1500
	for _, policy := range []string{"allkeys-lru", "allkeys-lfu", "allkeys-random"} {
		cluster, redis := l.cluster(3, "--maxmemory-policy", policy), l.redis(policy, "--maxmemory-policy", policy)
		theirs, ours := l.dial(redis), []*testbed.Conn{}
		for _, n := range cluster.Nodes() {
			ours = append(ours, l.dial(n.Server))
		}
		l.fillStrings(redis, cachedKeys)
		l.fillStrings(l.leader(cluster).Server, cachedKeys)
		l.do(redis, "CONFIG", "SET", "maxmemory", l.info(redis, "memory")["used_memory"])

		draw, keys := zipf(population, exponent), make([]string, pipeline)
		var ourHits, theirHits int
		for round := range warmUp + measured {
			if round%250 == 0 { // Redis's buffers count toward its limit, so its keys vary
				l.limitTo(cluster, l.countKeys(redis))
			}
			if round == warmUp {
				ourHits, theirHits = 0, 0
			}
			for i := range keys {
				keys[i] = key(population - draw()) // so that the keys at the start are all cold
			}
			ourHits += l.readThrough(ours[round%len(ours)], keys)
			theirHits += l.readThrough(theirs, keys)
		}
		const percent = measured * pipeline / 100.0
		l.report(fmt.Sprintf("Hit rate with `%s`", policy), "%.1f%% with %d keys, and Redis's %.1f%% with %d",
			float64(ourHits)/percent, l.countKeys(l.leader(cluster).Server), float64(theirHits)/percent, l.countKeys(redis))
		l.clear()
	}
}

// setRate returns how many SETs a second 50 clients get done on so many keys. An error reply fails the trial.
func (l *lab) setRate(s *testbed.Server, keys, requests, pipeline int) float64 {
	args := append(s.CLIArgs(), "--csv", "-r", strconv.Itoa(keys), "-n", strconv.Itoa(requests), "-P", strconv.Itoa(pipeline),
		"SET", "key:__rand_int__", value())
	output, err := exec.CommandContext(l.ctx, "redis-benchmark", args...).Output()
	l.check(err)
	rows, err := csv.NewReader(strings.NewReader(string(output))).ReadAll()
	l.check(err)
	rate, err := strconv.ParseFloat(rows[len(rows)-1][1], 64)
	l.check(err)
	return rate
}

// fullCache compares a cluster in which each write evicts a key with one, under noeviction, in
// which each write replaces a key. Short runs alternate, so that both meet the same noise.
func fullCache(l *lab) {
	const pairs, neverRepeated = 9, 1_000_000_000
	usual, cache := l.cluster(3), l.cluster(3, "--maxmemory-policy", "allkeys-lru")
	for _, c := range []*testbed.Cluster{usual, cache} {
		l.fillStrings(l.leader(c).Server, cachedKeys)
	}
	l.limitTo(cache, cachedKeys)
	for _, run := range []struct{ pipeline, requests int }{{1, 15_000}, {16, 100_000}} {
		var ratios []float64
		for range pairs {
			full := l.setRate(l.leader(cache).Server, neverRepeated, run.requests, run.pipeline)
			ratios = append(ratios, full/l.setRate(l.leader(usual).Server, cachedKeys, run.requests, run.pipeline))
		}
		slices.Sort(ratios)
		l.report(fmt.Sprintf("Write rate of a full cache, with pipelines of %d", run.pipeline),
			"%.2f of the usual; %d pairs of runs gave %.2f to %.2f", ratios[pairs/2], pairs, ratios[0], ratios[pairs-1])
	}
}
