package command

import (
	"fmt"
	"iter"
	"maps"
	"slices"
	"strings"

	"github.com/holdfast-kv/holdfast/internal/base/level"
)

// maxNameBytes bounds a command's full name, so that a lookup can fold its case
// on the stack.
const maxNameBytes = 48

// Table finds commands by name. It never changes, so goroutines may share it.
type Table struct {
	specs  []*Spec // by ID, of every level
	byName map[string]*Spec
	// atLevel holds the table as each level knows it.
	atLevel *[level.Max + 1]*Table
}

// NewTable completes the specs and indexes them. A command's ID is its index in
// specs. It panics on a mistake in the declarations.
func NewTable(specs []*Spec) *Table {
	t := &Table{specs: specs, byName: make(map[string]*Spec, len(specs)), atLevel: new([level.Max + 1]*Table)}
	for id, spec := range specs {
		if t.byName[spec.Name] != nil || len(spec.Name) > maxNameBytes || spec.Name != strings.ToLower(spec.Name) {
			panic(fmt.Sprintf("command %q is declared twice or badly named", spec.Name))
		}
		t.byName[spec.Name] = spec
		spec.ID, spec.Level = id, spec.Level.OrFirst()
		if slices.ContainsFunc(spec.Keys, KeySpec.movable) {
			spec.Flags |= MovableKeys
		}
	}
	for _, spec := range slices.SortedFunc(slices.Values(specs), byName) {
		if name, isSubcommand := spec.Container(); isSubcommand {
			container := t.byName[name]
			if container == nil {
				panic(fmt.Sprintf("command %q has no container", spec.Name))
			}
			container.Subcommands = append(container.Subcommands, spec)
		}
	}
	for _, spec := range specs {
		spec.Categories |= spec.impliedCategories()
	}
	for l := level.First; l < level.Max; l++ {
		t.atLevel[l] = t.without(func(spec *Spec) bool { return spec.Level > l })
	}
	t.atLevel[level.Max] = t
	return t
}

// At returns the table without the commands of later levels. The IDs stay the same.
func (t *Table) At(l level.Level) *Table { return t.atLevel[l] }

func (t *Table) without(later func(*Spec) bool) *Table {
	kept := make(map[string]*Spec, len(t.byName))
	for name, spec := range t.byName {
		if slices.ContainsFunc(spec.Subcommands, later) {
			spec = new(*spec)
			spec.Subcommands = slices.DeleteFunc(slices.Clone(spec.Subcommands), later)
		}
		if !later(spec) {
			kept[name] = spec
		}
	}
	return &Table{specs: t.specs, byName: kept, atLevel: t.atLevel}
}

func byName(a, b *Spec) int { return strings.Compare(a.Name, b.Name) }

// Len is one more than the largest ID.
func (t *Table) Len() int { return len(t.specs) }

// Public returns the top-level commands that clients may call, ordered by name.
func (t *Table) Public() []*Spec {
	public := slices.DeleteFunc(slices.Collect(maps.Values(t.byName)), func(spec *Spec) bool {
		_, isSubcommand := spec.Container()
		return isSubcommand || spec.Is(Internal)
	})
	slices.SortFunc(public, byName)
	return public
}

// Callable yields each public command, followed by its subcommands.
func (t *Table) Callable() iter.Seq[*Spec] {
	return func(yield func(*Spec) bool) {
		for _, top := range t.Public() {
			for _, spec := range append([]*Spec{top}, top.Subcommands...) {
				if !spec.Is(Internal) && !yield(spec) {
					return
				}
			}
		}
	}
}

// Named returns the public command with a full name such as "GET" or
// "client|list", or nil.
func (t *Table) Named(name string) *Spec {
	if spec := t.find("", []byte(name)); spec != nil && !spec.Is(Internal) {
		return spec
	}
	return nil
}

// Lookup returns the command that a client's args call. If only the number of
// arguments is wrong, it returns the command as well as the error.
func (t *Table) Lookup(args [][]byte) (*Spec, error) { return t.lookup(args, Internal) }

// LookupInternal is Lookup for a node's own requests, which may hold Internal commands.
func (t *Table) LookupInternal(args [][]byte) (*Spec, error) { return t.lookup(args, 0) }

func (t *Table) lookup(args [][]byte, hidden Flags) (*Spec, error) {
	if len(args) == 0 {
		return nil, Error("ERR empty command")
	}
	spec := t.find("", args[0])
	if spec == nil || spec.Is(hidden) || strings.IndexByte(spec.Name, '|') >= 0 {
		return nil, unknownCommand(args)
	}
	if len(spec.Subcommands) > 0 && len(args) > 1 {
		container := spec
		if spec = t.find(container.Name, args[1]); spec == nil || spec.Is(hidden) {
			return nil, unknownSubcommand(container, args[1])
		}
	}
	if !spec.accepts(len(args)) {
		return spec, WrongArity(spec.Name)
	}
	return spec, nil
}

func (t *Table) find(container string, name []byte) *Spec {
	var scratch [maxNameBytes]byte
	folded := scratch[:0]
	if container != "" {
		folded = append(append(folded, container...), '|')
	}
	if len(folded)+len(name) > maxNameBytes {
		return nil
	}
	for _, c := range name {
		if 'A' <= c && c <= 'Z' {
			c += 'a' - 'A'
		}
		folded = append(folded, c)
	}
	return t.byName[string(folded)]
}
