// Package cubbytest runs a component's tools and nodes natively, under go test.
//
// It checks no schemas and enforces no permissions. Calls take turns, even in parallel tests.
package cubbytest

import (
	"encoding/json"
	"sync"

	cubby "cubby.local/sdk"
	"cubby.local/sdk/internal/sys"
)

// Host stands in for Cubby, and its zero value is ready to use. A host function that is not set
// up fails with the code "not_found".
type Host struct {
	// Config is given the defaults of the component's config schema.
	Config any
	// Context has the attempt 1, and "test" for the run, step and key, unless they are set.
	Context cubby.Position
	Input   any
	State   map[string]any
	// KV is read and written. What a guest stores is a json.RawMessage.
	KV map[string]any
	// Secrets has values by name. The placeholder of a secret is its value.
	Secrets map[string]string
	// Answers has a person's answers by the key of the question.
	Answers map[string]any
	Callees []cubby.Callee

	OnFetch  func(cubby.Request) (cubby.Response, error)
	OnCall   func(target string, input json.RawMessage) (any, error)
	OnChat   func(cubby.ChatRequest) (cubby.Reply, error)
	OnEmbed  func(model string, texts []string) ([][]float32, error)
	OnRerank func(model, query string, texts []string) ([]float64, error)
	OnSearch func(cubby.SearchRequest) ([]cubby.Passage, error)

	// Logs collects lines such as "info: started".
	Logs []string
	// Events collects what is emitted.
	Events []Event
}

// Event is what a guest emitted.
type Event struct {
	Name string
	// Data is JSON text.
	Data string
}

var turn sync.Mutex

// Do runs any code with this host.
func (h *Host) Do(code func()) {
	turn.Lock()
	defer turn.Unlock()
	sys.Host = &imports{h: h}
	defer func() { sys.Host = nil }()
	code()
}

// CallTool calls a tool with JSON text, and returns JSON text or a *cubby.Error.
func (h *Host) CallTool(name, input string) (string, error) {
	return h.result(func() sys.Result { return sys.Guest.Call(name, input) })
}

// RunNode runs a node, and returns JSON text such as {"update":{"count":1}} or a *cubby.Error.
// It leaves State as it is.
func (h *Host) RunNode(name string) (string, error) {
	return h.result(func() sys.Result { return sys.Guest.Run(name) })
}

func (h *Host) result(call func() sys.Result) (string, error) {
	var result sys.Result
	h.Do(func() { result = call() })
	if result.Failure != nil {
		return "", (*cubby.Error)(result.Failure)
	}
	return result.Text, nil
}

// Manifest returns the component's manifest, with the schemas of its tools, as JSON text.
func Manifest() string { return sys.Guest.Describe() }
