package rdb

import (
	"github.com/holdfast-kv/holdfast/internal/base/dataset"
	"github.com/holdfast-kv/holdfast/resp"
)

// From Redis 8.10 on, hashes that have the same fields can share them as a template. A
// file defines each before its use. A payload carries the fields along.
//
//	opTemplate                ID | count | field…
//	typeTemplateListpackByID  a listpack of ID | value…
//	typeTemplateByID          ID | value…
//	typeTemplateListpack      fields | a listpack of ID | value…
//	typeTemplate              fields | value…
//
// The fields are 0 and a listpack, or 1, a count and that many strings.

const flawTemplate = "a hash does not fit its template"

func (d *decoder) template() {
	id, fields := d.length(), &texts{}
	d.repeat(func() { fields.extend(d.appendString(fields.data)) })
	d.require(fields.len() > 0 && d.templates[id] == nil, "a hash template is empty or repeated")
	if d.templates == nil {
		d.templates = map[uint64]*texts{}
	}
	d.templates[id] = fields
}

func (d *decoder) templateHash(kind byte) dataset.Value {
	var fields *texts
	if kind == typeTemplate || kind == typeTemplateListpack {
		fields = d.templateFields()
	}
	first := 0 // of the values among the texts
	if kind == typeTemplateListpack || kind == typeTemplateListpackByID {
		d.unpack(unpackListpack)
		if first = 1; fields == nil && d.texts.len() > 0 {
			if id, ok := resp.ParseInt(d.texts.at(0)); ok {
				fields = d.templates[uint64(id)]
			}
		}
	} else {
		if fields == nil {
			fields = d.templates[d.length()]
		}
		for fields != nil && d.texts.len() < fields.len() && d.err == nil {
			d.text()
		}
	}
	if d.require(fields != nil && d.texts.len() == first+fields.len() && fields.len() > 0, flawTemplate); d.err != nil {
		return nil
	}
	d.require(!d.strict || fields.distinct(1), flawRepeated)
	return dataset.Hash{Len: fields.len(), Fields: func(yield func(_, _ []byte) bool) {
		for i := 0; i < fields.len() && yield(fields.at(i), d.texts.at(first+i)); i++ {
		}
	}}
}

func (d *decoder) templateFields() *texts {
	const packed, plain = 0, 1
	switch d.length() {
	case packed:
		d.unpack(unpackListpack)
	case plain:
		d.repeat(d.text)
	default:
		d.fail(flawTemplate)
	}
	fields := d.texts
	d.texts = texts{}
	return &fields
}
