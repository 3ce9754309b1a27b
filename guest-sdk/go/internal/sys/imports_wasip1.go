package sys

// The functions of wit/, flattened as the canonical ABI has them. The host writes a result to area.
// None is marked noescape: a stack may move while the host is in cabi_realloc.

import "unsafe"

//go:wasmimport cubby:plugin/config@1.0.0 get
func configGet(area unsafe.Pointer)

//go:wasmimport cubby:plugin/context@1.0.0 run-id
func contextRunID(area unsafe.Pointer)

//go:wasmimport cubby:plugin/context@1.0.0 thread-id
func contextThreadID(area unsafe.Pointer)

//go:wasmimport cubby:plugin/context@1.0.0 step
func contextStep(area unsafe.Pointer)

//go:wasmimport cubby:plugin/context@1.0.0 attempt
func contextAttempt() uint32

//go:wasmimport cubby:plugin/context@1.0.0 idempotency-key
func contextIdempotencyKey(area unsafe.Pointer)

//go:wasmimport cubby:plugin/log@1.0.0 write
func logWrite(level uint32, message string)

//go:wasmimport cubby:plugin/log@1.0.0 emit
func logEmit(name, data string)

//go:wasmimport cubby:plugin/http@1.0.0 fetch
func httpFetch(method, url string, headers unsafe.Pointer, count uint32, body unsafe.Pointer, size uint32, area unsafe.Pointer)

//go:wasmimport cubby:plugin/kv@1.0.0 get
func kvGet(key string, area unsafe.Pointer)

//go:wasmimport cubby:plugin/kv@1.0.0 set
func kvSet(key, value string, area unsafe.Pointer)

//go:wasmimport cubby:plugin/kv@1.0.0 delete
func kvDelete(key string, area unsafe.Pointer)

//go:wasmimport cubby:plugin/kv@1.0.0 keys
func kvKeys(prefix string, area unsafe.Pointer)

//go:wasmimport cubby:plugin/secrets@1.0.0 get
func secretsGet(name string, area unsafe.Pointer)

//go:wasmimport cubby:plugin/secrets@1.0.0 reveal
func secretsReveal(name string, area unsafe.Pointer)

//go:wasmimport cubby:plugin/models@1.0.0 chat
func modelsChat(request string, area unsafe.Pointer)

//go:wasmimport cubby:plugin/models@1.0.0 embed
func modelsEmbed(request string, area unsafe.Pointer)

//go:wasmimport cubby:plugin/models@1.0.0 rerank
func modelsRerank(request string, area unsafe.Pointer)

//go:wasmimport cubby:plugin/knowledge@1.0.0 search
func knowledgeSearch(request string, area unsafe.Pointer)

//go:wasmimport cubby:plugin/state@1.0.0 input
func stateInput(area unsafe.Pointer)

//go:wasmimport cubby:plugin/state@1.0.0 get
func stateGet(key string, area unsafe.Pointer)

//go:wasmimport cubby:plugin/state@1.0.0 tail
func stateTail(key string, count uint32, area unsafe.Pointer)

//go:wasmimport cubby:plugin/state@1.0.0 keys
func stateKeys(area unsafe.Pointer)

//go:wasmimport cubby:plugin/calls@1.0.0 available
func callsAvailable(area unsafe.Pointer)

//go:wasmimport cubby:plugin/calls@1.0.0 call
func callsCall(target, input string, area unsafe.Pointer)

//go:wasmimport cubby:plugin/calls@1.0.0 call-all
func callsCallAll(requests unsafe.Pointer, count uint32, area unsafe.Pointer)

//go:wasmimport cubby:plugin/input@1.0.0 ask
func inputAsk(request string, area unsafe.Pointer)
