package rdb

import "github.com/holdfast-kv/holdfast/internal/base/dataset"

// auxDeduplication comes before a stream that has some, which the version that is written cannot hold:
//
//	seconds | per producer | count | (producer | token | ID)…
const auxDeduplication = "holdfast-deduplication"

func encodeDeduplication(d *dataset.Deduplication) []byte {
	var e encoder
	e.length(uint64(d.Seconds))
	e.length(uint64(d.PerProducer))
	e.count(len(d.Receipts))
	for _, receipt := range d.Receipts {
		e.string(receipt.Producer)
		e.string(receipt.Token)
		e.rawID(receipt.ID)
	}
	return e.buffer
}

func decodeDeduplication(encoded []byte) (_ *dataset.Deduplication, ok bool) {
	d := decoder{input: &input{buffer: encoded}}
	decoded := &dataset.Deduplication{Seconds: int64(d.length()), PerProducer: int64(d.length())}
	d.repeat(func() {
		decoded.Receipts = append(decoded.Receipts, dataset.Receipt{Producer: d.appendString(nil), Token: d.appendString(nil), ID: d.rawID()})
	})
	return decoded, d.err == nil && d.exhausted()
}
