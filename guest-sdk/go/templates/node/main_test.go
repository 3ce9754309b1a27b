package main

import (
	"testing"

	"cubby.local/sdk/cubbytest"
)

func TestAddsOne(t *testing.T) {
	host := cubbytest.Host{State: map[string]any{"count": 2}}
	got, err := host.RunNode("count")
	if err != nil || got != `{"update":{"count":3}}` {
		t.Fatalf("got %s, %v", got, err)
	}
}
