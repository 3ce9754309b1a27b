package main

import cubby "cubby.local/sdk"

func count() (cubby.Update, error) {
	before, _, err := cubby.State[int]("count")
	return cubby.Update{Set: map[string]any{"count": before + 1}}, err
}

func init() {
	cubby.Export(cubby.Component{
		Name:    "example.my-guest",
		Version: "0.1.0",
		Nodes:   []cubby.Node{{Name: "count", Description: "Adds one to the count.", Run: count}},
	})
}

// Go needs a main function, and Cubby never calls it.
func main() {}
