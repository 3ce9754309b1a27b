package sys

import (
	"fmt"
	"os"
	"runtime/debug"
	"unsafe"
)

// reportPanic prints a panic's cause after its stack. The runtime prints it before, and the host
// puts only the last lines into the failure.
func reportPanic() {
	if cause := recover(); cause != nil {
		fmt.Fprintf(os.Stderr, "%spanic: %v\n", debug.Stack(), cause)
		os.Exit(2)
	}
}

//go:wasmexport cubby:plugin/manifest@1.0.0#describe
func describe() unsafe.Pointer {
	defer reportPanic()
	return new(outgoing).text(Guest.Describe()).pointer()
}

//go:wasmexport cubby:plugin/tools@1.0.0#call
func callTool(name, input string) unsafe.Pointer {
	defer reportPanic()
	return new(outgoing).result(Guest.Call(name, input)).pointer()
}

//go:wasmexport cubby:plugin/nodes@1.0.0#run
func runNode(name string) unsafe.Pointer {
	defer reportPanic()
	return new(outgoing).result(Guest.Run(name)).pointer()
}

// The only world with both tools and nodes has a graph too.
//
//go:wasmexport cubby:plugin/graph@1.0.0#build
func buildGraph() unsafe.Pointer {
	failure := &Failure{Code: "not_found", Message: "this component has no graph"}
	return new(outgoing).result(Result{Failure: failure}).pointer()
}
