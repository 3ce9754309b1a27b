// Package schema makes JSON Schemas (draft 7) that match what encoding/json does with a Go type.
package schema

import (
	"encoding"
	"encoding/json"
	"fmt"
	"reflect"
	"slices"
	"strings"
	"time"
)

// Use is what a schema is for.
type Use int

const (
	// Input is read by a tool. It refuses unknown fields, which encoding/json would match in any case.
	Input Use = iota
	// Output is written by a tool, whose nil slices and maps are null.
	Output
	// Form is filled in by a person: a configuration, or an answer.
	Form
)

type object = map[string]any

// Of returns the schema of a type. It panics if the type has no JSON form, or a tag is wrong.
func Of(t reflect.Type, use Use) json.RawMessage {
	text, err := json.Marshal(builder{use: use}.of(t))
	if err != nil {
		panic(fmt.Sprintf("cubby: a struct tag in %s is wrong: %v", t, err))
	}
	return text
}

type builder struct {
	use    Use
	within []reflect.Type
}

func implements[I any](t reflect.Type) bool {
	return reflect.PointerTo(t).Implements(reflect.TypeFor[I]())
}

func (b builder) of(t reflect.Type) object {
	if slices.Contains(b.within, t) {
		return object{}
	}
	b.within = append(slices.Clip(b.within), t)
	ownJSON, ownText := implements[json.Unmarshaler](t), implements[encoding.TextUnmarshaler](t)
	if b.use == Output {
		ownJSON, ownText = implements[json.Marshaler](t), implements[encoding.TextMarshaler](t)
	}
	switch {
	case t == reflect.TypeFor[time.Time]():
		return object{"type": "string", "format": "date-time"}
	case t == reflect.TypeFor[json.Number]():
		return object{"type": "number"}
	case ownJSON:
		return object{}
	case ownText:
		return object{"type": "string"}
	}
	switch t.Kind() {
	case reflect.Interface:
		return object{}
	case reflect.Bool:
		return object{"type": "boolean"}
	case reflect.String:
		return object{"type": "string"}
	case reflect.Int, reflect.Int8, reflect.Int16, reflect.Int32, reflect.Int64:
		return object{"type": "integer"}
	case reflect.Uint, reflect.Uint8, reflect.Uint16, reflect.Uint32, reflect.Uint64:
		return object{"type": "integer", "minimum": 0}
	case reflect.Float32, reflect.Float64:
		return object{"type": "number"}
	case reflect.Pointer:
		return orNull(b.of(t.Elem()), b.use != Form)
	case reflect.Array:
		return object{"type": "array", "items": b.of(t.Elem()), "minItems": t.Len(), "maxItems": t.Len()}
	case reflect.Slice:
		if t.Elem().Kind() == reflect.Uint8 {
			return orNull(object{"type": "string", "contentEncoding": "base64"}, b.use == Output)
		}
		return orNull(object{"type": "array", "items": b.of(t.Elem())}, b.use == Output)
	case reflect.Map:
		return orNull(object{"type": "object", "additionalProperties": b.of(t.Elem())}, b.use == Output)
	case reflect.Struct:
		return b.record(t)
	}
	panic(fmt.Sprintf("cubby: %s has no JSON form, and is used in %s", t, b.within[0]))
}

func orNull(schema object, wanted bool) object {
	if name, single := schema["type"].(string); single && wanted {
		schema["type"] = []string{name, "null"}
	}
	return schema
}

func (b builder) record(t reflect.Type) object {
	// Written out here because a map would lose the order of the fields, which forms follow.
	var properties, required []string
	for _, field := range fields(t) {
		text, err := json.Marshal(object{field.name: b.property(field)})
		if err != nil {
			panic(fmt.Sprintf("cubby: a tag of %s.%s does not fit its type: %v", t, field.Name, err))
		}
		properties = append(properties, string(text[1:len(text)-1]))
		_, hasDefault := field.Tag.Lookup("default")
		if !field.optional && !hasDefault {
			required = append(required, field.name)
		}
	}
	schema := object{
		"type":       "object",
		"properties": json.RawMessage("{" + strings.Join(properties, ",") + "}"),
	}
	if required != nil {
		schema["required"] = required
	}
	if b.use == Input {
		schema["additionalProperties"] = false
	}
	return schema
}

func (b builder) property(field field) object {
	schema := b.of(field.Type)
	if field.quoted {
		schema = orNull(object{"type": "string"}, field.Type.Kind() == reflect.Pointer)
	}
	for _, keyword := range []string{"title", "description", "format", "pattern"} {
		if value, found := field.Tag.Lookup(keyword); found {
			schema[keyword] = value
		}
	}
	for _, keyword := range []string{"minimum", "maximum"} {
		if value, found := field.Tag.Lookup(keyword); found {
			schema[keyword] = json.Number(value)
		}
	}
	if value, found := field.Tag.Lookup("default"); found {
		schema["default"] = field.literal(value)
	}
	if values, found := field.Tag.Lookup("enum"); found {
		var choices []any
		for value := range strings.SplitSeq(values, ",") {
			choices = append(choices, field.literal(value))
		}
		if _, nullable := schema["type"].([]string); nullable {
			choices = append(choices, nil)
		}
		schema["enum"] = choices
	}
	return schema
}
