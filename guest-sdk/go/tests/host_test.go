package tests

import (
	"encoding/json"
	"testing"

	cubby "cubby.local/sdk"
	"cubby.local/sdk/cubbytest"
)

func all(values ...any) []any { return values }

func TestConfigContextAndLog(t *testing.T) {
	host := cubbytest.Host{Context: cubby.Position{Attempt: 2}}
	host.Do(func() {
		sameJSON(t, all(cubby.Config[line]()), `[{"count":1},null]`)
		cubby.LogWarn("attempt %d", cubby.Context().Attempt)
		sameJSON(t, cubby.Emit("done", 1), `null`)
	})
	sameJSON(t, all(host.Logs, host.Events), `[["warn: attempt 2"],[{"Name":"done","Data":"1"}]]`)
}

func TestKVTellsNullFromMissing(t *testing.T) {
	host := cubbytest.Host{KV: object{"a2": "text", "b": 1}}
	host.Do(func() {
		sameJSON(t, all(cubby.KVGet[int]("a1")), `[0,false,null]`)
		sameJSON(t, cubby.KVSet("a1", nil), `null`)
		sameJSON(t, all(cubby.KVGet[any]("a1")), `[null,true,null]`)
		sameJSON(t, all(cubby.KVKeys("a")), `[["a1","a2"],null]`)
		_, _, err := cubby.KVGet[int]("a2")
		failsWith(t, err, "failed")
		sameJSON(t, cubby.KVDelete("a2"), `null`)
	})
	sameJSON(t, host.KV, `{"a1":null,"b":1}`)
}

func TestFetchCarriesHeadersBothWays(t *testing.T) {
	host := cubbytest.Host{Secrets: map[string]string{"token": "t"}}
	host.OnFetch = func(it cubby.Request) (cubby.Response, error) {
		return cubby.Response{Header: it.Header, Body: []byte(it.Method)}, nil
	}
	host.Do(func() {
		token, _ := cubby.Secret("token")
		got, err := cubby.Fetch(cubby.Request{Header: cubby.Header{"X-Key": {token}}})
		sameJSON(t, all(got.Header.Get("X-KEY"), string(got.Body), got.Err(), err), `["t","GET",null,null]`)
		_, err = cubby.Reveal("other")
		failsWith(t, err, "not_found")
	})
}

func TestStateInputAndAnswers(t *testing.T) {
	host := cubbytest.Host{Input: 7, State: object{"list": []int{1, 2}, "a": 1}, Answers: object{"go": true}}
	host.Do(func() {
		sameJSON(t, all(cubby.Input[int]()), `[7,null]`)
		sameJSON(t, cubby.StateKeys(), `["a","list"]`)
		sameJSON(t, all(cubby.Tail[int]("list", 1)), `[[2],null]`)
		sameJSON(t, all(cubby.Tail[int]("a", 9)), `[[],null]`)
		sameJSON(t, all(cubby.Ask[bool](cubby.Question{Key: "go"})), `[true,null]`)
	})
}

func TestOneBadCallOfSeveralLeavesTheOthersInPlace(t *testing.T) {
	host := cubbytest.Host{OnCall: func(_ string, input json.RawMessage) (any, error) { return input, nil }}
	host.Do(func() {
		got, errs := cubby.CallAll[int](cubby.CallRequest{Input: func() {}}, cubby.CallRequest{Input: 2})
		failsWith(t, errs[0], "invalid_output")
		sameJSON(t, all(got, errs[1]), `[[0,2],null]`)
	})
}

func TestAMessageKeepsAProvidersFields(t *testing.T) {
	var message cubby.Message
	if err := json.Unmarshal([]byte(`{"role":"assistant","content":"a","thought":[1]}`), &message); err != nil {
		t.Fatal(err)
	}
	message.Content = "b"
	host := cubbytest.Host{OnChat: func(it cubby.ChatRequest) (cubby.Reply, error) {
		return cubby.Reply{Message: it.Messages[0]}, nil
	}}
	host.Do(func() {
		reply, _ := cubby.Chat(cubby.ChatRequest{Messages: []cubby.Message{message}})
		sameJSON(t, reply.Message, `{"role":"assistant","content":"b","thought":[1]}`)
	})
}

func TestAReplyHasItsUsage(t *testing.T) {
	var reply cubby.Reply
	err := json.Unmarshal([]byte(`{"usage":{"input_tokens":1,"output_tokens":2,"cost":0.5}}`), &reply)
	if err != nil || reply.Usage != (cubby.Usage{InputTokens: 1, OutputTokens: 2, Cost: 0.5}) {
		t.Error(reply.Usage, err)
	}
}

func TestEmbedRerankAndSearch(t *testing.T) {
	host := cubbytest.Host{
		OnEmbed:  func(string, []string) ([][]float32, error) { return [][]float32{{0.5}}, nil },
		OnRerank: func(_, query string, _ []string) ([]float64, error) { return []float64{float64(len(query))}, nil },
		OnSearch: func(it cubby.SearchRequest) ([]cubby.Passage, error) { return []cubby.Passage{{Text: it.Query}}, nil },
	}
	host.Do(func() {
		sameJSON(t, all(cubby.Embed("", []string{"a"})), `[[[0.5]],null]`)
		sameJSON(t, all(cubby.Rerank("", "abc", []string{"a"})), `[[3],null]`)
		if got, err := cubby.Search(cubby.SearchRequest{Query: "cats"}); err != nil || got[0].Text != "cats" {
			t.Error(got, err)
		}
	})
}
