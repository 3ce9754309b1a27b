package sys

// The memory side of the canonical ABI. Its pointers are 32-bit words that the garbage collector
// does not see, so every block that one points to is also held by a Go pointer.

import (
	"bytes"
	"runtime"
	"strings"
	"unsafe"
)

var (
	// The WASI adapter asks for a page of stack and a page of state on the first WASI call, which
	// the Go runtime makes before it has a heap.
	early     [4 << 16 / 8]uint64
	earlyUsed uint32
	heapReady bool

	// The blocks that the host has filled and that nobody has claimed yet.
	incoming [][]uint64
)

func init() { heapReady = true }

//go:linkname procPin runtime.procPin
func procPin() int

//go:linkname procUnpin runtime.procUnpin
func procUnpin()

//go:wasmimport wasi_snapshot_preview1 adapter_monotonic_clock_set_paused
func pauseClock(paused bool)

//go:wasmexport cabi_realloc
func reallocate(old unsafe.Pointer, oldSize, _, size uint32) unsafe.Pointer {
	words := size/8 + 1
	if !heapReady {
		block := early[earlyUsed : earlyUsed+words]
		earlyUsed += words
		return unsafe.Pointer(&block[0])
	}
	// A guest that calls the host from here traps. Pinning keeps a collection from starting, and
	// the pause has the adapter answer if the allocator reads the clock.
	procPin()
	pauseClock(true)
	block := make([]uint64, words)
	incoming = append(incoming, block)
	pauseClock(false)
	procUnpin()
	fresh := unsafe.Pointer(&block[0])
	copy(unsafe.Slice((*byte)(fresh), size), unsafe.Slice((*byte)(old), oldSize))
	return fresh
}

// place is the address of a value that the host wrote.
type place uint32

func (at place) pointer() unsafe.Pointer { return unsafe.Add(nil, at) }
func (at place) word() uint32            { return *(*uint32)(at.pointer()) }
func (at place) flag() bool              { return *(*byte)(at.pointer()) != 0 }
func (at place) text() string            { return string(at.view()) }
func (at place) pair() [2]string         { return [2]string{at.text(), (at + 8).text()} }

func (at place) view() []byte {
	return unsafe.Slice((*byte)(place(at.word()).pointer()), (at + 4).word())
}

func (at place) optionalText() string {
	if !at.flag() {
		return ""
	}
	return (at + 4).text()
}

// failure reads the error case of a result.
func (at place) failure() *Failure {
	if !at.flag() {
		return nil
	}
	return &Failure{Code: (at + 4).text(), Message: (at + 12).text(), Retryable: (at + 20).flag()}
}

func (at place) result() Result {
	if failure := at.failure(); failure != nil {
		return Result{Failure: failure}
	}
	return Result{Text: (at + 4).text()}
}

func (at place) response() Response {
	return Response{
		Status:  int(*(*uint16)(at.pointer())),
		Headers: list(at+4, 16, place.pair),
		Body:    bytes.Clone((at + 12).view()),
	}
}

func list[T any](at place, stride place, item func(place) T) []T {
	first, items := place(at.word()), make([]T, (at+4).word())
	for i := range items {
		items[i] = item(first + place(i)*stride)
	}
	return items
}

// receive calls an import with room for its result, and copies the result out with read.
func receive[T any](call func(area unsafe.Pointer), read func(place) T) T {
	area := unsafe.Pointer(new([6]uint32))
	call(area)
	// Claimed at once, as reading allocates and so may give way to another goroutine.
	blocks := incoming
	incoming = nil
	value := read(place(uintptr(area)))
	runtime.KeepAlive(blocks)
	runtime.KeepAlive(area)
	return value
}

// valid replaces what is not UTF-8, on which the host would trap.
func valid(text string) string { return strings.ToValidUTF8(text, "\uFFFD") }

// outgoing is a value that is laid out for the host, with the texts that it points to.
type outgoing struct {
	words []uint32
	texts []string
}

// lastOutgoing keeps the latest value on the heap, where it does not move, for the host to read.
var lastOutgoing *outgoing

func (out *outgoing) word(word uint32) *outgoing {
	out.words = append(out.words, word)
	return out
}

func (out *outgoing) text(text string) *outgoing {
	text = valid(text)
	out.texts = append(out.texts, text)
	return out.word(uint32(uintptr(unsafe.Pointer(unsafe.StringData(text))))).word(uint32(len(text)))
}

func (out *outgoing) pairs(pairs [][2]string) *outgoing {
	for _, pair := range pairs {
		out.text(pair[0]).text(pair[1])
	}
	return out
}

func (out *outgoing) result(result Result) *outgoing {
	failure := result.Failure
	if failure == nil {
		return out.word(0).text(result.Text)
	}
	var retryable uint32
	if failure.Retryable {
		retryable = 1
	}
	return out.word(1).text(failure.Code).text(failure.Message).word(retryable)
}

func (out *outgoing) pointer() unsafe.Pointer {
	lastOutgoing = out
	return unsafe.Pointer(unsafe.SliceData(out.words))
}
