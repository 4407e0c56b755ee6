// Package test checks the real program from outside, as its clients see it.
//
// The tests here run clusters of local processes through failovers, partitions and
// changes of membership. Beside them:
//
//	apps          job queues and client libraries
//	differential  the same random commands to Holdfast and to a real Redis
//	operate       the HTTP port, holdfast status, help and logs
//	persistence   the files, their damage, import and backup
//	upgrade       this build beside the released one
//	replication   a real Redis behind a cluster, and in front of one
//	security      users, TLS and the cluster's secret
//	manual        the commands and links of the README and docs/
//	compose       the image and docker-compose.yml
//	deploy        the packages, the rest of deploy/ and the status page
//	bench, trials measurements
//	internal/e2e  what the tests share
package test
