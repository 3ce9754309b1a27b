package cubby

import (
	"encoding/json"
	"fmt"
	"time"
)

// Question is a question to a person.
type Question struct {
	// Key is a stable name for this kind of question.
	Key     string `json:"key"`
	Title   string `json:"title,omitempty"`
	Message string `json:"message,omitempty"`
	// Schema is a config schema, to use instead of that of the answer's type.
	Schema json.RawMessage `json:"schema"`
	// Timeout is how long to wait. Then the answer is Default, or else the error "expired".
	Timeout time.Duration `json:"-"`
	Default any           `json:"default,omitempty"`
}

// Ask asks a person from a node, and returns the answer, which may take days.
//
// The node runs again from its start once the answer is there. Its earlier host calls are then
// answered from the journal, and are not made again.
func Ask[T any](question Question) (T, error) {
	request := struct {
		Question
		Timeout string `json:"timeout,omitempty"`
	}{Question: question}
	if question.Schema == nil {
		request.Schema = SchemaOf[T]()
	}
	if question.Timeout != 0 {
		request.Timeout = fmt.Sprintf("%dms", max(1, question.Timeout.Milliseconds()))
	}
	return exchange[T](host().Ask, request)
}
