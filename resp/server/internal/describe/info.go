package describe

import (
	"github.com/holdfast-kv/holdfast/internal/base/command"
	"github.com/holdfast-kv/holdfast/resp"
)

// Info writes a command's entry in COMMAND INFO.
func Info(w *resp.Writer, spec *command.Spec) {
	w.Array(10)
	w.BulkString(spec.Name)
	w.Count(spec.Arity)
	statuses(w, "", spec.Flags.Names())
	first, last, step := keyRange(spec.Keys)
	w.Count(first)
	w.Count(last)
	w.Count(step)
	statuses(w, "@", spec.Categories.Names())
	w.Set(0) // tips, which guide proxies across shards
	w.Set(len(spec.Keys))
	for _, run := range spec.Keys {
		keySpec(w, run)
	}
	subcommands := public(spec.Subcommands)
	if len(subcommands) == 0 {
		w.Set(0) // as Redis does
		return
	}
	w.Array(len(subcommands))
	for _, subcommand := range subcommands {
		Info(w, subcommand)
	}
}

// KeyFlags writes what a command does to a key.
func KeyFlags(w *resp.Writer, flags command.KeyFlags) { statuses(w, "", flags.Names()) }

// keyRange joins the keys at fixed places into the one range that older clients read.
func keyRange(keys command.Keys) (first, last, step int) {
	for _, run := range keys {
		if run.Counted || run.Keyword != "" || run.Index == 0 || (first != 0 && run.Index != last+1) {
			continue
		}
		if first == 0 {
			first, step = run.Index, max(run.Step, 1)
		}
		if last = run.Last; last >= 0 {
			last += run.Index
		}
	}
	return first, last, step
}

func keySpec(w *resp.Writer, run command.KeySpec) {
	w.Map(3)
	w.BulkString("flags")
	KeyFlags(w, run.Flags)
	if run.Keyword == "" {
		step(w, "begin_search", "index", 1)
		number(w, "index", run.Index)
	} else {
		step(w, "begin_search", "keyword", 2)
		text(w, "keyword", run.Keyword)
		number(w, "startfrom", run.Index)
	}
	if run.Counted {
		step(w, "find_keys", "keynum", 3)
		number(w, "keynumidx", 0)
		number(w, "firstkey", 1)
		number(w, "keystep", run.Step)
	} else {
		step(w, "find_keys", "range", 3)
		number(w, "lastkey", run.Last)
		number(w, "keystep", run.Step)
		number(w, "limit", run.Limit)
	}
}

// step starts one of the two steps that locate keys. Its fields follow.
func step(w *resp.Writer, name, kind string, fields int) {
	w.BulkString(name)
	w.Map(2)
	text(w, "type", kind)
	w.BulkString("spec")
	w.Map(fields)
}

func text(w *resp.Writer, name, value string) {
	w.BulkString(name)
	w.BulkString(value)
}

func number(w *resp.Writer, name string, value int) {
	w.BulkString(name)
	w.Count(value)
}

func statuses(w *resp.Writer, prefix string, names []string) {
	w.Set(len(names))
	for _, name := range names {
		w.Status(prefix + name)
	}
}

func public(specs []*command.Spec) (shown []*command.Spec) {
	for _, spec := range specs {
		if !spec.Is(command.Internal) {
			shown = append(shown, spec)
		}
	}
	return shown
}
