package server

import "github.com/holdfast-kv/holdfast/resp"

func writeStrings(w *resp.Writer, texts []string) {
	for _, text := range texts {
		w.BulkString(text)
	}
}

func writeList(w *resp.Writer, texts []string) {
	w.Array(len(texts))
	writeStrings(w, texts)
}
