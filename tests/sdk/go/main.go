// The conformance guest, which does the same in every language.
package main

import (
	"encoding/json"
	"errors"
	"fmt"
	"math/rand/v2"

	cubby "cubby.local/sdk"
)

type object = map[string]any

type settings struct {
	Greeting string `json:"greeting" default:"hello"`
}

type address struct {
	URL string `json:"url"`
}

func echo(input struct {
	Value json.RawMessage `json:"value"`
}) (json.RawMessage, error) {
	return input.Value, nil
}

func add(input struct {
	A int64 `json:"a"`
	B int64 `json:"b"`
}) (int64, error) {
	return input.A + input.B, nil
}

func fail(input struct {
	Code      string `json:"code"`
	Retryable bool   `json:"retryable"`
}) (any, error) {
	return nil, &cubby.Error{Code: input.Code, Message: "on purpose", Retryable: input.Retryable}
}

func crash(struct{}) (any, error) { panic("boom") }

func look(struct{}) (object, error) {
	config, err := cubby.Config[settings]()
	if err != nil {
		return nil, err
	}
	cubby.LogInfo("hello from the guest")
	at := cubby.Context()
	seen := object{"greeting": config.Greeting, "step": at.Step, "run_id": at.RunID, "attempt": at.Attempt}
	return seen, cubby.Emit("progress", object{"done": 1})
}

func fetch(input address) (object, error) {
	token, err := cubby.Secret("token")
	if err != nil {
		return nil, err
	}
	response, err := cubby.Fetch(cubby.Request{
		Method: "POST",
		URL:    input.URL,
		Header: cubby.Header{"authorization": {"Bearer " + token}},
		Body:   []byte("ping"),
	})
	return object{"status": response.Status, "body": string(response.Body)}, err
}

func count(input struct {
	Key string `json:"key"`
}) (int, error) {
	before, _, err := cubby.KVGet[int](input.Key)
	if err != nil {
		return 0, err
	}
	return before + 1, cubby.KVSet(input.Key, before+1)
}

func consult(struct{}) (object, error) {
	reply, err := cubby.Chat(cubby.ChatRequest{Messages: []cubby.Message{{Role: "user", Content: "Hello"}}})
	if err != nil {
		return nil, err
	}
	vectors, err := cubby.Embed("", []string{"a cat"})
	if err != nil {
		return nil, err
	}
	scores, err := cubby.Rerank("", "pets", []string{"a cat", "a tax form"})
	return object{"said": reply.Message.Content, "dimensions": len(vectors[0]), "scores": scores}, err
}

func interview() (cubby.Update, error) {
	input, err := cubby.Input[address]()
	if err != nil {
		return cubby.Update{}, err
	}
	drawn := fmt.Sprint(rand.Float64())
	if _, err := cubby.Fetch(cubby.Request{Method: "POST", URL: input.URL, Body: []byte(drawn)}); err != nil {
		return cubby.Update{}, err
	}
	answer, err := cubby.Ask[struct {
		OK bool `json:"ok"`
	}](cubby.Question{Key: "confirm", Title: "Confirm"})
	return cubby.Update{Set: object{"ok": answer.OK, "drawn": drawn, "notes": []string{"asked"}}}, err
}

func fan() (cubby.Update, error) {
	slugs, errs := cubby.CallAll[string](
		cubby.CallRequest{Target: "cubby.text@1#slug", Input: object{"text": "A B"}},
		cubby.CallRequest{Target: "cubby.text@1#slug", Input: object{"text": "C D"}},
	)
	last, err := cubby.Tail[string]("notes", 1)
	update := cubby.Update{Set: object{"slugs": slugs, "last": last, "notes": []string{"fanned"}}}
	return update, errors.Join(append(errs, err)...)
}

func find() (cubby.Update, error) {
	passages, err := cubby.Search(cubby.SearchRequest{Query: "cats", Bases: []string{"docs"}})
	sources := []string{}
	for _, passage := range passages {
		sources = append(sources, passage.Source)
	}
	return cubby.Update{Set: object{"sources": sources}}, err
}

func init() {
	cubby.Export(cubby.Component{
		Name:    "test.kit",
		Version: "0.1.0",
		Config:  cubby.SchemaOf[settings](),
		Permissions: cubby.Permissions{
			Net:     []string{"*"},
			KV:      true,
			Models:  true,
			Secrets: []string{"token"},
			Calls:   []string{"cubby.text@1"},
		},
		Tools: []cubby.Tool{
			{Name: "echo", Idempotent: true, Run: cubby.Func(echo)},
			{Name: "add", Description: "Adds two numbers.", Run: cubby.Func(add)},
			{Name: "fail", Run: cubby.Func(fail)},
			{Name: "crash", Run: cubby.Func(crash)},
			{Name: "look", Run: cubby.Func(look)},
			{Name: "fetch", Run: cubby.Func(fetch)},
			{Name: "count", Run: cubby.Func(count)},
			{Name: "consult", Run: cubby.Func(consult)},
		},
		Nodes: []cubby.Node{
			{Name: "interview", Run: interview},
			{Name: "fan", Run: fan},
			{Name: "find", Run: find},
		},
	})
}

func main() {}
