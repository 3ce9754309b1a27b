package main

import cubby "cubby.local/sdk"

type person struct {
	Name string `json:"name" description:"Who to greet."`
}

func greet(input person) (string, error) {
	return "Hello, " + input.Name + "!", nil
}

func init() {
	cubby.Export(cubby.Component{
		Name:    "example.my-guest",
		Version: "0.1.0",
		Tools: []cubby.Tool{
			{Name: "greet", Description: "Greets a person.", Idempotent: true, Run: cubby.Func(greet)},
		},
	})
}

// Go needs a main function, and Cubby never calls it.
func main() {}
