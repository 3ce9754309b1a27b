package main

import (
	"testing"

	"cubby.local/sdk/cubbytest"
)

func TestGreetsByName(t *testing.T) {
	var host cubbytest.Host
	got, err := host.CallTool("greet", `{"name":"Ada"}`)
	if err != nil || got != `"Hello, Ada!"` {
		t.Fatalf("got %s, %v", got, err)
	}
}
