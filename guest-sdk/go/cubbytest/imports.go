package cubbytest

import (
	"cmp"
	"encoding/json"
	"errors"
	"maps"
	"slices"
	"strings"
	"sync"

	cubby "cubby.local/sdk"
	"cubby.local/sdk/internal/schema"
	"cubby.local/sdk/internal/sys"
)

// imports answers a guest from a Host. A guest's goroutines run in parallel here, unlike in Wasm,
// so what it writes is under a lock.
type imports struct {
	h    *Host
	lock sync.Mutex
}

func text(value any) string {
	text, err := json.Marshal(value)
	if err != nil {
		panic("cubbytest: " + err.Error())
	}
	return string(text)
}

func object(value any) string {
	if value == nil {
		return "{}"
	}
	return text(value)
}

func parse[T any](text string) (value T) {
	if err := json.Unmarshal([]byte(text), &value); err != nil {
		panic("cubbytest: " + err.Error())
	}
	return value
}

func lookup(values map[string]any, key string) string {
	if value, found := values[key]; found {
		return text(value)
	}
	return ""
}

func unset(what string) sys.Result {
	return result(nil, cubby.Errorf("not_found", "the cubbytest.Host has no %s", what))
}

func result(value any, err error) sys.Result {
	if err == nil {
		return sys.Result{Text: text(value)}
	}
	cause := &cubby.Error{Code: "failed", Message: err.Error()}
	errors.As(err, &cause)
	return sys.Result{Failure: (*sys.Failure)(cause)}
}

func (i *imports) Input() string           { return object(i.h.Input) }
func (i *imports) State(key string) string { return lookup(i.h.State, key) }
func (i *imports) StateKeys() []string     { return slices.Sorted(maps.Keys(i.h.State)) }
func (i *imports) Available() string       { return text(i.h.Callees) }

func (i *imports) Config() string {
	manifest := parse[struct{ Config json.RawMessage }](Manifest())
	return string(schema.Fill(manifest.Config, json.RawMessage(object(i.h.Config))))
}

func (i *imports) Context() sys.Context {
	it := sys.Context(i.h.Context)
	it.RunID, it.Step = cmp.Or(it.RunID, "test"), cmp.Or(it.Step, "test")
	it.Attempt, it.IdempotencyKey = cmp.Or(it.Attempt, 1), cmp.Or(it.IdempotencyKey, "test")
	return it
}

func (i *imports) Log(level sys.Level, message string) {
	i.lock.Lock()
	defer i.lock.Unlock()
	i.h.Logs = append(i.h.Logs, []string{"debug", "info", "warn", "error"}[level]+": "+message)
}

func (i *imports) Emit(name, data string) {
	i.lock.Lock()
	defer i.lock.Unlock()
	i.h.Events = append(i.h.Events, Event{name, data})
}

func (i *imports) Fetch(request sys.Request) (sys.Response, *sys.Failure) {
	if i.h.OnFetch == nil {
		return sys.Response{}, unset("OnFetch").Failure
	}
	sent := cubby.Request{Method: request.Method, URL: request.URL, Header: cubby.Header{}, Body: request.Body}
	for _, pair := range request.Headers {
		sent.Header[pair[0]] = append(sent.Header[pair[0]], pair[1])
	}
	got, err := i.h.OnFetch(sent)
	response := sys.Response{Status: cmp.Or(got.Status, 200), Body: got.Body}
	for name, values := range got.Header {
		for _, value := range values {
			response.Headers = append(response.Headers, [2]string{strings.ToLower(name), value})
		}
	}
	return response, result(nil, err).Failure
}

func (i *imports) KVGet(key string) sys.Result {
	i.lock.Lock()
	defer i.lock.Unlock()
	return sys.Result{Text: lookup(i.h.KV, key)}
}

func (i *imports) KVSet(key, value string) *sys.Failure {
	i.lock.Lock()
	defer i.lock.Unlock()
	if i.h.KV == nil {
		i.h.KV = map[string]any{}
	}
	i.h.KV[key] = json.RawMessage(value)
	return nil
}

func (i *imports) KVDelete(key string) *sys.Failure {
	i.lock.Lock()
	defer i.lock.Unlock()
	delete(i.h.KV, key)
	return nil
}

func (i *imports) KVKeys(prefix string) ([]string, *sys.Failure) {
	i.lock.Lock()
	defer i.lock.Unlock()
	other := func(key string) bool { return !strings.HasPrefix(key, prefix) }
	return slices.DeleteFunc(slices.Sorted(maps.Keys(i.h.KV)), other), nil
}

func (i *imports) Secret(name string) sys.Result { return i.Reveal(name) }

func (i *imports) Reveal(name string) sys.Result {
	if value, found := i.h.Secrets[name]; found {
		return sys.Result{Text: value}
	}
	return unset("secret " + name)
}

func (i *imports) Chat(request string) sys.Result {
	if i.h.OnChat == nil {
		return unset("OnChat")
	}
	return result(i.h.OnChat(parse[cubby.ChatRequest](request)))
}

type textsRequest struct {
	Model, Query string
	Texts        []string
}

func (i *imports) Embed(request string) sys.Result {
	if i.h.OnEmbed == nil {
		return unset("OnEmbed")
	}
	it := parse[textsRequest](request)
	vectors, err := i.h.OnEmbed(it.Model, it.Texts)
	return result(map[string]any{"vectors": vectors}, err)
}

func (i *imports) Rerank(request string) sys.Result {
	if i.h.OnRerank == nil {
		return unset("OnRerank")
	}
	it := parse[textsRequest](request)
	scores, err := i.h.OnRerank(it.Model, it.Query, it.Texts)
	return result(map[string]any{"scores": scores}, err)
}

func (i *imports) Search(request string) sys.Result {
	if i.h.OnSearch == nil {
		return unset("OnSearch")
	}
	passages, err := i.h.OnSearch(parse[cubby.SearchRequest](request))
	return result(map[string]any{"passages": passages}, err)
}

func (i *imports) Tail(key string, count uint32) string {
	var items []json.RawMessage
	if json.Unmarshal([]byte(i.State(key)), &items) != nil || items == nil {
		return "[]"
	}
	return text(items[max(0, len(items)-int(count)):])
}

func (i *imports) Call(target, input string) sys.Result {
	if i.h.OnCall == nil {
		return unset("OnCall")
	}
	return result(i.h.OnCall(target, json.RawMessage(input)))
}

func (i *imports) CallAll(calls [][2]string) (results []sys.Result) {
	for _, call := range calls {
		results = append(results, i.Call(call[0], call[1]))
	}
	return results
}

func (i *imports) Ask(request string) sys.Result {
	key := parse[struct{ Key string }](request).Key
	if answer, found := i.h.Answers[key]; found {
		return result(answer, nil)
	}
	return unset("answer to " + key)
}
