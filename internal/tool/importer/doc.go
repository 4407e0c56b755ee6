// Package importer copies Redis's data into a running cluster through its client port.
//
// A source is read twice: once to check all of it before the first write, and once to
// send it. Its keys go as the commands that rebuild them. An AOF's history follows as it
// is, while the cluster holds expiry back, or a key would be lost at its old deadline and
// the later commands apply to nothing. Only a history that is small, or is to be merged
// with other data, is replayed in this process, and its outcome sent.
//
// Target sends commands in batches. Each commits together with a bookmark, and only
// if the bookmark stands where the batch before left it. So a batch whose reply was
// lost is simply sent again, to any node.
//
// A running server is followed as its replica would. The bookmark then holds the
// source's replication ID and offset, so the cluster itself knows where to resume,
// and the importer keeps no state. Package bookmark has the rest of that contract.
package importer
