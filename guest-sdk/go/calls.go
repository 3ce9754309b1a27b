package cubby

import "encoding/json"

// Callee is something that a node can call.
type Callee struct {
	Target string `json:"target"`
	// Name is unique in the list and fit to show to a model. It names the callee as Target does.
	Name string `json:"name"`
	// Kind is "tool", "workflow" or "agent".
	Kind        string `json:"kind"`
	Description string `json:"description"`
	// Input is a JSON Schema.
	Input json.RawMessage `json:"input"`
}

// Available lists what the manifest declares or the configuration chooses for a node to call.
func Available() ([]Callee, error) {
	return decode[[]Callee]("failed", "the list of callees", host().Available())
}

// Call calls a tool, workflow or agent from a node, and waits for its result.
func Call[T any](target string, input any) (output T, err error) {
	text, err := encode("the input of `"+target+"`", input)
	if err != nil {
		return output, err
	}
	return decodeResult[T]("invalid_output", "the result of `"+target+"`", host().Call(target, text))
}

// CallRequest is one call of several.
type CallRequest struct {
	Target string
	Input  any
}

// CallAll makes several calls at once. Both lists are in the order of the requests, and
// errors.Join makes one error of the second.
func CallAll[T any](requests ...CallRequest) ([]T, []error) {
	outputs, errs := make([]T, len(requests)), make([]error, len(requests))
	var calls [][2]string
	var places []int
	for i, request := range requests {
		var text string
		if text, errs[i] = encode("the input of `"+request.Target+"`", request.Input); errs[i] == nil {
			calls, places = append(calls, [2]string{request.Target, text}), append(places, i)
		}
	}
	for n, result := range host().CallAll(calls) {
		i := places[n]
		outputs[i], errs[i] = decodeResult[T]("invalid_output", "the result of `"+calls[n][0]+"`", result)
	}
	return outputs, errs
}
