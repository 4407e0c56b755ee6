package aof

import (
	"context"

	"github.com/hashicorp/raft"

	"github.com/holdfast-kv/holdfast/aof/internal/format"
	"github.com/holdfast-kv/holdfast/internal/base/dataset"
	"github.com/holdfast-kv/holdfast/internal/base/effect"
	"github.com/holdfast-kv/holdfast/internal/base/vfs"
)

// Snapshot says which state a base holds, and who was in the cluster then.
type Snapshot struct {
	effect.Position
	Configuration      raft.Configuration
	ConfigurationIndex uint64
}

func (s Snapshot) header(cluster string) format.Header {
	base := &format.Base{
		Index: s.Index, Term: s.Term, Time: s.Time, Offset: s.Offset, DB: s.DB,
		MembersIndex: s.ConfigurationIndex,
	}
	for _, server := range s.Configuration.Servers {
		base.Members = append(base.Members, format.Member{
			ID: string(server.ID), Address: string(server.Address), Voter: server.Suffrage == raft.Voter,
		})
	}
	return format.Header{Cluster: cluster, Base: base}
}

func snapshotOf(base *format.Base) Snapshot {
	snapshot := Snapshot{Position: base.Position(), ConfigurationIndex: base.MembersIndex}
	for _, member := range base.Members {
		server := raft.Server{ID: raft.ServerID(member.ID), Address: raft.ServerAddress(member.Address)}
		if !member.Voter {
			server.Suffrage = raft.Nonvoter
		}
		snapshot.Configuration.Servers = append(snapshot.Configuration.Servers, server)
	}
	return snapshot
}

// baseFile is what is known of the base without reading it.
type baseFile struct {
	path   string
	header *format.Base // nil if there is no base
	size   int64
	// damaged is set when reading it has failed since it was loaded.
	damaged bool
}

// Base returns the snapshot that the base holds. It is durable, so the Raft log may
// be compacted up to it.
func (l *Log) Base() (Snapshot, bool) {
	base := l.currentBase()
	if base.header == nil {
		return Snapshot{}, false
	}
	return snapshotOf(base.header), true
}

func (l *Log) currentBase() baseFile {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.base
}

// inspectBase reads the header of a base that ought to be the given cluster's.
func inspectBase(disk vfs.FS, path, cluster string) (baseFile, error) {
	header, size, err := readHeader(disk, path)
	if err == nil {
		err = checkHeader(path, header, cluster, true)
	}
	return baseFile{path: path, header: header.Base, size: size}, err
}

// checkHeader checks that a file is the right cluster's, and of the right kind.
func checkHeader(path string, header format.Header, cluster string, base bool) error {
	switch {
	case header.Cluster != cluster:
		return &ClusterError{Path: path, Found: header.Cluster, Want: cluster}
	case (header.Base != nil) != base:
		return &DamageError{Path: path, Reason: "the manifest and the header disagree on whether it is a base"}
	}
	return nil
}

// readHeader reads the header of one of Holdfast's files.
func readHeader(disk vfs.FS, path string) (header format.Header, size int64, err error) {
	file, size, err := openListed(disk, path)
	if err != nil {
		return header, 0, err
	}
	defer file.Close()
	header, err = format.ReadHeader(file, size)
	return header, size, inFile(path, err)
}

// writeBase writes a base under a temporary name, and renames it once it is synced.
func writeBase(ctx context.Context, disk vfs.FS, path string, header format.Header, rdb bool, walk dataset.Walk) (baseFile, error) {
	w := &vfs.PacedWriter{}
	err := vfs.Replace(disk, path, func(file vfs.File) error {
		w.File = file
		if rdb {
			return format.WriteRDBBase(vfs.Cancellable(ctx, w), header, walk)
		}
		return format.WriteBase(vfs.Cancellable(ctx, w), header, walk)
	})
	return baseFile{path: path, header: header.Base, size: w.Size}, err
}
