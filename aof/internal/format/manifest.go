package format

import (
	"bytes"
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"strings"

	"github.com/holdfast-kv/holdfast/resp"
)

const wordCluster = "#cluster"

// Manifest lists the files that make up an AOF.
type Manifest struct {
	// Cluster is empty in a manifest that Redis wrote.
	Cluster string
	// Base has no name if there is no base.
	Base File
	// Incrs is in the order of loading.
	Incrs []File
}

// File is a line of a manifest.
type File struct {
	Name string
	Seq  int64
}

// Files returns the files in the order of loading.
func (m Manifest) Files() []File {
	if m.Base.Name == "" {
		return m.Incrs
	}
	return slices.Concat([]File{m.Base}, m.Incrs)
}

// Encode returns the manifest in Redis's format. Holdfast's lines are comments to it.
func (m Manifest) Encode() []byte {
	var text []byte
	var sum checksum
	if m.Cluster != "" {
		text, _ = appendMagic(nil, "\n")
		text = fmt.Appendln(text, wordCluster, m.Cluster)
	}
	for _, file := range m.Files() {
		kind := "i"
		if file == m.Base {
			kind = "b"
		}
		text = fmt.Appendln(text, "file", quote(file.Name), "seq", file.Seq, "type", kind)
	}
	if m.Cluster != "" {
		text = sum.seal(append(text, wordEnd...), 0, "\n")
	}
	return text
}

// quote protects a name from Redis's splitting of a line into words.
func quote(name string) string {
	if !strings.ContainsFunc(name, func(r rune) bool { return r <= ' ' || r > '~' || strings.ContainsRune(`"'\`, r) }) {
		return name
	}
	quoted := []byte{'"'}
	for _, c := range []byte(name) {
		quoted = fmt.Appendf(quoted, `\x%02x`, c)
	}
	return string(append(quoted, '"'))
}

// ParseManifest reads a manifest of Holdfast's or of Redis's. The error is a *Damage
// or a *NewerVersion.
func ParseManifest(text []byte) (Manifest, error) {
	// Either end marks it as ours, so that damage to one cannot pass it off as Redis's.
	ours := bytes.HasPrefix(text, []byte(wordMagic)) || bytes.Contains(text, []byte("\n"+wordEnd+" "))
	var m Manifest
	if ours {
		if _, err := checkMagic(text[:bytes.IndexByte(text, '\n')+1], "\n"); err != nil {
			return m, err
		}
		if !new(checksum).verify(text, "\n") {
			return m, &Damage{Reason: "the checksum does not match"}
		}
	}
	var offset int64
	for line := range bytes.Lines(text) {
		if cluster, found := bytes.CutPrefix(line, []byte(wordCluster+" ")); found && ours {
			m.Cluster = string(bytes.TrimSpace(cluster))
		} else if line[0] != '#' {
			if err := m.parseLine(line); err != nil {
				return m, &Damage{offset, err.Error()}
			}
		}
		offset += int64(len(line))
	}
	if m.Cluster == "" && len(m.Files()) == 0 {
		return m, &Damage{Reason: "the manifest lists no file"}
	}
	return m, nil
}

func (m *Manifest) parseLine(line []byte) error {
	words, ok := resp.SplitInline(bytes.TrimSpace(line))
	fields := map[string][]byte{}
	for ; len(words) >= 2; words = words[2:] {
		fields[strings.ToLower(string(words[0]))] = words[1]
	}
	file := File{Name: string(fields["file"])}
	file.Seq, _ = resp.ParseInt(fields["seq"])
	switch kind := string(fields["type"]); {
	case !ok || len(words) > 0 || file.Seq <= 0:
		return errors.New("a line is not of the form: file NAME seq N type T")
	case !filepath.IsLocal(file.Name) || file.Name != filepath.Base(file.Name):
		return fmt.Errorf("%q is not the name of a file beside the manifest", file.Name)
	case kind == "b" && m.Base.Name == "":
		m.Base = file
	case kind == "i" && (len(m.Incrs) == 0 || m.Incrs[len(m.Incrs)-1].Seq < file.Seq):
		m.Incrs = append(m.Incrs, file)
	case kind != "h": // history: a file that Redis is about to delete
		return fmt.Errorf("%q is out of place or of an unknown type", file.Name)
	}
	return nil
}
