package sys

import "unsafe"

//go:wasmexport cubby:plugin/manifest@1.0.0#describe
func describe() unsafe.Pointer {
	return new(outgoing).text(Guest.Describe()).pointer()
}

//go:wasmexport cubby:plugin/tools@1.0.0#call
func callTool(name, input string) unsafe.Pointer {
	return new(outgoing).result(Guest.Call(name, input)).pointer()
}

//go:wasmexport cubby:plugin/nodes@1.0.0#run
func runNode(name string) unsafe.Pointer {
	return new(outgoing).result(Guest.Run(name)).pointer()
}

// The only world with both tools and nodes has a graph too.
//
//go:wasmexport cubby:plugin/graph@1.0.0#build
func buildGraph() unsafe.Pointer {
	failure := &Failure{Code: "not_found", Message: "this component has no graph"}
	return new(outgoing).result(Result{Failure: failure}).pointer()
}
