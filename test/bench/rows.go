package main

import (
	"crypto/sha1"
	"fmt"
	"strings"
)

const (
	keyCount   = 100_000
	valueBytes = 64
)

// script reads a key, and writes it back changed.
const script = `local n = (tonumber(redis.call('GET', KEYS[1])) or 0) + ARGV[1]
redis.call('SET', KEYS[1], n)
return n`

// A side is one end of a comparison.
type side string

const (
	leader   side = "the leader"
	follower side = "a follower"
	proxy    side = "the proxy"
	trio     side = "the Redis trio"
)

// A row is one workload, run against a subject and a baseline.
type row struct {
	name              string
	args              string  // for redis-benchmark
	target            float64 // the ratio to reach, or 0
	subject, baseline side
	reads             bool     // the keys must exist beforehand
	flags             []string // for Holdfast
}

func allRows() []row {
	value := strings.Repeat("x", valueBytes)
	callScript := fmt.Sprintf("EVALSHA %x 1 key:__rand_int__ 5", sha1.Sum([]byte(script)))
	rows := []row{
		{name: "SET, 1 client", args: "-c 1 -t set", target: 0.7},
		{name: "SET, 50 clients", args: "-c 50 -t set", target: 0.8},
		{name: "SET, 50 clients, pipelined", args: "-c 50 -P 16 -t set", target: 1.25},
		{name: "GET, 1 client", args: "-c 1 -t get", target: 0.33, reads: true},
		{name: "GET, 50 clients", args: "-c 50 -t get", target: 0.75, reads: true},
		{name: "GET, 50 clients, pipelined", args: "-c 50 -P 16 -t get", target: 0.9, reads: true},

		{name: "SET through a follower, 50 clients", args: "-c 50 -t set", target: 0.7, subject: follower},
		{name: "GET through a follower, 50 clients", args: "-c 50 -t get", target: 0.7, subject: follower, reads: true},

		{name: "SET through the proxy, 50 clients", args: "-c 50 -t set", target: 0.6, subject: proxy},
		{name: "SET through the proxy, pipelined", args: "-c 50 -P 16 -t set", target: 0.8, subject: proxy},
		{name: "GET through the proxy, 50 clients", args: "-c 50 -t get", target: 0.6, subject: proxy, reads: true},
		{name: "GET through the proxy, pipelined", args: "-c 50 -P 16 -t get", target: 0.8, subject: proxy, reads: true},

		{name: "LPUSH, 50 clients, pipelined", args: "-c 50 -P 16 -t lpush", target: 1},
		{name: "HSET, 50 clients, pipelined", args: "-c 50 -P 16 -t hset", target: 1},
		{name: "SADD, 50 clients, pipelined", args: "-c 50 -P 16 -t sadd", target: 1},
		{name: "ZADD, 50 clients, pipelined", args: "-c 50 -P 16 -t zadd", target: 1},
		{name: "XADD, 50 clients, pipelined", args: "-c 50 -P 16 XADD stream * field " + value, target: 1},

		{name: "EVAL of one SET, 50 clients", args: "-c 50 EVAL return(redis.call('SET',KEYS[1],ARGV[1])) 1 key:__rand_int__ " + value},
		{name: "EVALSHA, 50 clients", args: "-c 50 " + callScript, target: 0.8},
		{name: "EVALSHA, 50 clients, pipelined", args: "-c 50 -P 16 " + callScript, target: 0.8},
		{name: "SET of 16 KiB, 50 clients", args: "-c 50 -d 16384 -t set"},
		{name: "SET, 1,000 clients", args: "-c 1000 -t set"},
		{name: "GET, 1,000 clients", args: "-c 1000 -t get", reads: true},
		{name: "SET on boltdb, 50 clients", args: "-c 50 -t set", flags: []string{"--raft-log-store", "boltdb"}},
	}
	for i := range rows {
		if r := &rows[i]; r.subject != "" {
			r.baseline = leader
		} else {
			r.subject, r.baseline = leader, trio
		}
	}
	return rows
}
