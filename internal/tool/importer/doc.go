// Package importer copies Redis's data into a running cluster through its client port.
//
// Files are first replayed into a state machine in this process, and what is sent is
// the resulting state, not the history. That checks the whole source before the first
// write. It also keeps time out of the matter: a history replayed into a live cluster
// would lose a key at its old deadline, and then apply the later commands to nothing.
//
// Target sends commands in batches. Each commits together with a bookmark, and only
// if the bookmark stands where the batch before left it. So a batch whose reply was
// lost is simply sent again, to any node.
//
// A running server is followed as its replica would. The bookmark then holds the
// source's replication ID and offset, so the cluster itself knows where to resume,
// and the importer keeps no state. Package bookmark has the rest of that contract.
package importer
