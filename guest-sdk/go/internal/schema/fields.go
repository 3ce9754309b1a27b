package schema

import (
	"cmp"
	"encoding"
	"encoding/json"
	"reflect"
	"slices"
	"strings"
)

// field is a field of a struct as encoding/json sees it.
type field struct {
	reflect.StructField
	name     string
	optional bool
	quoted   bool
	// Of the fields that share a name, the one with the lowest rank wins, and in a tie none does.
	rank int
}

func pointee(t reflect.Type) reflect.Type {
	if t.Kind() == reflect.Pointer {
		return t.Elem()
	}
	return t
}

func fields(t reflect.Type) []field {
	all := candidates([]reflect.Type{t}, false)
	var winners []field
	for i, it := range all {
		beats := func(other field) bool { return other.name == it.name && other.rank <= it.rank }
		if !slices.ContainsFunc(all[:i], beats) && !slices.ContainsFunc(all[i+1:], beats) {
			winners = append(winners, it)
		}
	}
	return winners
}

// candidates lists the fields of the last struct in path, with those of the structs that it embeds.
func candidates(path []reflect.Type, optional bool) []field {
	var found []field
	t := path[len(path)-1]
	for i := range t.NumField() {
		it := t.Field(i)
		tag, inner := it.Tag.Get("json"), pointee(it.Type)
		parts := strings.Split(tag, ",")
		name, has := parts[0], func(option string) bool { return slices.Contains(parts[1:], option) }
		optional := optional || inner != it.Type
		embedded := it.Anonymous && inner.Kind() == reflect.Struct
		if tag == "-" || !it.IsExported() && !embedded {
			continue
		}
		if embedded && name == "" {
			if !slices.Contains(path, inner) {
				found = append(found, candidates(append(slices.Clip(path), inner), optional)...)
			}
			continue
		}
		rank := 2 * len(path)
		if name == "" {
			rank++
		}
		optional = optional || has("omitempty") || has("omitzero")
		quoted := has("string") && inner.Kind() <= reflect.Float64
		found = append(found, field{it, cmp.Or(name, it.Name), optional, quoted, rank})
	}
	return found
}

// literal reads a value in a tag: as it stands for a field that is text, and else as JSON.
func (f field) literal(text string) any {
	t := pointee(f.Type)
	if f.quoted || t.Kind() == reflect.String || implements[encoding.TextUnmarshaler](t) {
		return text
	}
	return json.RawMessage(text)
}
