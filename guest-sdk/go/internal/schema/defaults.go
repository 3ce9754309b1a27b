package schema

import (
	"bytes"
	"encoding/json"
)

// Fill gives the fields that value leaves out their defaults in schema, at every depth. What does
// not fit the schema is left as it is, for whoever decodes it to report.
func Fill(schema, value json.RawMessage) json.RawMessage {
	var rules struct{ Items, AdditionalProperties json.RawMessage }
	var record struct{ Properties map[string]json.RawMessage }
	if !bytes.Contains(schema, []byte(`"default"`)) || !parses(schema, &rules) || !parses(schema, &record) {
		return value
	}
	var items []json.RawMessage
	if parses(value, &items) && items != nil {
		for i, item := range items {
			items[i] = Fill(rules.Items, item)
		}
		return rewritten(items, value)
	}
	var members map[string]json.RawMessage
	if !parses(value, &members) || members == nil {
		return value
	}
	for name, member := range members {
		property, known := record.Properties[name]
		if !known {
			property = rules.AdditionalProperties
		}
		members[name] = Fill(property, member)
	}
	for name, property := range record.Properties {
		var keywords struct{ Default json.RawMessage }
		if members[name] == nil && parses(property, &keywords) && keywords.Default != nil {
			members[name] = keywords.Default
		}
	}
	return rewritten(members, value)
}

func parses(text json.RawMessage, into any) bool { return json.Unmarshal(text, into) == nil }

func rewritten(value any, otherwise json.RawMessage) json.RawMessage {
	if text, err := json.Marshal(value); err == nil {
		return text
	}
	return otherwise
}
