package sys

import "unsafe"

// wasmHost is the real host.
type wasmHost struct{}

func init() { Host = wasmHost{} }

// with binds the text argument of an import.
func with(call func(string, unsafe.Pointer), text string) func(unsafe.Pointer) {
	return func(area unsafe.Pointer) { call(valid(text), area) }
}

func texts(at place) []string { return list(at, 8, place.text) }

func (wasmHost) Config() string             { return receive(configGet, place.text) }
func (wasmHost) Log(level Level, it string) { logWrite(uint32(level), valid(it)) }
func (wasmHost) Emit(name, data string)     { logEmit(valid(name), valid(data)) }
func (wasmHost) Secret(it string) Result    { return receive(with(secretsGet, it), place.result) }
func (wasmHost) Reveal(it string) Result    { return receive(with(secretsReveal, it), place.result) }
func (wasmHost) Chat(it string) Result      { return receive(with(modelsChat, it), place.result) }
func (wasmHost) Embed(it string) Result     { return receive(with(modelsEmbed, it), place.result) }
func (wasmHost) Rerank(it string) Result    { return receive(with(modelsRerank, it), place.result) }
func (wasmHost) Search(it string) Result    { return receive(with(knowledgeSearch, it), place.result) }
func (wasmHost) Ask(it string) Result       { return receive(with(inputAsk, it), place.result) }
func (wasmHost) Input() string              { return receive(stateInput, place.text) }
func (wasmHost) State(key string) string    { return receive(with(stateGet, key), place.optionalText) }
func (wasmHost) StateKeys() []string        { return receive(stateKeys, texts) }
func (wasmHost) Available() string          { return receive(callsAvailable, place.text) }

func (wasmHost) Context() Context {
	return Context{
		RunID:          receive(contextRunID, place.text),
		ThreadID:       receive(contextThreadID, place.optionalText),
		Step:           receive(contextStep, place.text),
		Attempt:        int(contextAttempt()),
		IdempotencyKey: receive(contextIdempotencyKey, place.text),
	}
}

func (wasmHost) Fetch(request Request) (response Response, failure *Failure) {
	method, url := valid(request.Method), valid(request.URL)
	headers := new(outgoing).pairs(request.Headers)
	body, size := unsafe.Pointer(unsafe.SliceData(request.Body)), uint32(len(request.Body))
	response = receive(func(area unsafe.Pointer) {
		httpFetch(method, url, headers.pointer(), uint32(len(request.Headers)), body, size, area)
	}, func(at place) Response {
		if failure = at.failure(); failure != nil {
			return Response{}
		}
		return (at + 4).response()
	})
	return response, failure
}

func (wasmHost) KVGet(key string) Result {
	return receive(with(kvGet, key), func(at place) Result {
		if failure := at.failure(); failure != nil {
			return Result{Failure: failure}
		}
		return Result{Text: (at + 4).optionalText()}
	})
}

func (wasmHost) KVSet(key, value string) *Failure {
	return receive(func(area unsafe.Pointer) { kvSet(valid(key), valid(value), area) }, place.failure)
}

func (wasmHost) KVDelete(key string) *Failure {
	return receive(with(kvDelete, key), place.failure)
}

func (wasmHost) KVKeys(prefix string) (keys []string, failure *Failure) {
	keys = receive(with(kvKeys, prefix), func(at place) []string {
		if failure = at.failure(); failure != nil {
			return nil
		}
		return texts(at + 4)
	})
	return keys, failure
}

func (wasmHost) Tail(key string, count uint32) string {
	return receive(func(area unsafe.Pointer) { stateTail(valid(key), count, area) }, place.text)
}

func (wasmHost) Call(target, input string) Result {
	target, input = valid(target), valid(input)
	return receive(func(area unsafe.Pointer) { callsCall(target, input, area) }, place.result)
}

func (wasmHost) CallAll(calls [][2]string) []Result {
	requests := new(outgoing).pairs(calls)
	return receive(
		func(area unsafe.Pointer) { callsCallAll(requests.pointer(), uint32(len(calls)), area) },
		func(at place) []Result { return list(at, 24, place.result) },
	)
}
