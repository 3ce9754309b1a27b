// Package cubby makes Cubby tools and nodes of Go functions.
//
// A guest calls [Export] from an init function, as its main function never runs. Every call gets a
// fresh instance, so no variable outlives a call.
package cubby

import (
	"encoding/json"
	"reflect"

	"cubby.local/sdk/internal/schema"
	"cubby.local/sdk/internal/sys"
)

// Component is everything that a guest offers and asks for.
type Component struct {
	// Name is dotted words, such as "acme.text".
	Name string `json:"name"`
	// Version is a semantic version.
	Version     string `json:"version"`
	Description string `json:"description,omitempty"`
	// Config is a config schema, from [SchemaOf] or written out.
	Config      json.RawMessage `json:"config,omitempty"`
	Permissions Permissions     `json:"permissions"`
	Tools       []Tool          `json:"-"`
	Nodes       []Node          `json:"nodes,omitempty"`
}

// Permissions is what a component asks for. It gets what it is also granted.
type Permissions struct {
	// Net lists the hosts for [Fetch].
	Net []string `json:"net,omitempty"`
	// Files is "read" or "write", for the package os.
	Files     string `json:"files,omitempty"`
	KV        bool   `json:"kv,omitempty"`
	Models    bool   `json:"models,omitempty"`
	Knowledge bool   `json:"knowledge,omitempty"`
	// Secrets lists the names for [Secret].
	Secrets []string `json:"secrets,omitempty"`
	// Reveal lists the names for [Reveal].
	Reveal []string `json:"reveal,omitempty"`
	// Calls lists the components for [Call], such as "cubby.text@1".
	Calls []string `json:"calls,omitempty"`
}

// Tool is a function with schemas for its input and output.
type Tool struct {
	Name        string `json:"name"`
	Description string `json:"description,omitempty"`
	// Idempotent says that calling it twice does no more than calling it once.
	Idempotent bool     `json:"idempotent,omitempty"`
	Categories []string `json:"categories,omitempty"`
	Run        Handler  `json:"-"`
}

// Node is a step that reads the run's state and returns an update to it.
type Node struct {
	Name        string                 `json:"name"`
	Description string                 `json:"description,omitempty"`
	Run         func() (Update, error) `json:"-"`
}

// Handler is the code of a tool, with its types. [Func] makes one.
type Handler struct {
	input, output reflect.Type
	call          func(input string) (any, error)
}

// Func makes a tool's code of a function. The schemas come from In and Out, as for [SchemaOf].
func Func[In, Out any](run func(In) (Out, error)) Handler {
	in := reflect.TypeFor[In]()
	return Handler{in, reflect.TypeFor[Out](), func(text string) (any, error) {
		filled := schema.Fill(schema.Of(in, schema.Input), json.RawMessage(text))
		input, err := decode[In]("invalid_input", "the input", string(filled))
		if err != nil {
			return nil, err
		}
		output, err := run(input)
		// By its address, so that marshalling methods with a pointer receiver are used.
		return &output, err
	}}
}

// SchemaOf returns the schema of T, for a configuration or a model's output.
//
// Fields are named as by encoding/json. One is required unless it is a pointer, or has omitempty,
// omitzero or a default. The tags title, description, default, enum (with commas between the
// values), format, pattern, minimum and maximum set those keywords. It panics if T has no JSON
// form, or a tag can't be read.
func SchemaOf[T any]() json.RawMessage { return schema.Of(reflect.TypeFor[T](), schema.Form) }

var exported *Component

// Export declares the component. Call it once, from an init function.
func Export(component Component) {
	if exported != nil {
		panic("cubby: Export was called twice")
	}
	exported = &component
}

func init() { sys.Guest = sys.Exports{Describe: describe, Call: callTool, Run: runNode} }

func component() *Component {
	if exported == nil {
		panic("cubby: call Export from an init function; main does not run")
	}
	return exported
}

func describe() string {
	type described struct {
		Tool
		Input  json.RawMessage `json:"input"`
		Output json.RawMessage `json:"output"`
	}
	manifest := struct {
		*Component
		Tools []described `json:"tools,omitempty"`
	}{Component: component()}
	for _, tool := range component().Tools {
		if tool.Run.call == nil {
			panic("cubby: the tool " + tool.Name + " has no Run")
		}
		input, output := schema.Of(tool.Run.input, schema.Input), schema.Of(tool.Run.output, schema.Output)
		manifest.Tools = append(manifest.Tools, described{tool, input, output})
	}
	for _, node := range component().Nodes {
		if node.Run == nil {
			panic("cubby: the node " + node.Name + " has no Run")
		}
	}
	text, err := encode("the config schema", manifest)
	if err != nil {
		panic("cubby: " + err.Error())
	}
	return text
}

func callTool(name, input string) sys.Result {
	for _, tool := range component().Tools {
		if tool.Name == name {
			return outcome(tool.Run.call(input))
		}
	}
	return outcome(nil, Errorf("not_found", "this component has no tool %s", name))
}

func runNode(name string) sys.Result {
	for _, node := range component().Nodes {
		if node.Name == name {
			return outcome(node.Run())
		}
	}
	return outcome(nil, Errorf("not_found", "this component has no node %s", name))
}
