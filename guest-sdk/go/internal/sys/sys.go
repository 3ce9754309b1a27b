// Package sys is the WIT contract in Go. It joins a guest to the real host or to the one for tests.
package sys

// Failure says why something did not work.
type Failure struct {
	Code      string
	Message   string
	Retryable bool
}

// Result is a text, or the failure in its place.
type Result struct {
	Text    string
	Failure *Failure
}

// Level is the position of a case in the WIT enum.
type Level uint32

// The levels of the log.
const (
	Debug Level = iota
	Info
	Warn
	Error
)

// Context is where in a run a call stands.
type Context struct {
	RunID          string
	ThreadID       string
	Step           string
	Attempt        int
	IdempotencyKey string
}

// Request is a whole HTTP request.
type Request struct {
	Method  string
	URL     string
	Headers [][2]string
	Body    []byte
}

// Response is a whole HTTP response.
type Response struct {
	Status  int
	Headers [][2]string
	Body    []byte
}

// Imports is what a host gives to a guest. JSON is never empty, so "" stands for no value.
type Imports interface {
	Config() string
	Context() Context
	Log(level Level, message string)
	Emit(name, data string)
	Fetch(request Request) (Response, *Failure)
	KVGet(key string) Result
	KVSet(key, value string) *Failure
	KVDelete(key string) *Failure
	KVKeys(prefix string) ([]string, *Failure)
	Secret(name string) Result
	Reveal(name string) Result
	Chat(request string) Result
	Embed(request string) Result
	Rerank(request string) Result
	Search(request string) Result
	Input() string
	State(key string) string
	Tail(key string, count uint32) string
	StateKeys() []string
	Available() string
	Call(target, input string) Result
	CallAll(targetsAndInputs [][2]string) []Result
	Ask(request string) Result
}

// Exports is what a guest gives to a host.
type Exports struct {
	Describe func() string
	Call     func(name, input string) Result
	Run      func(name string) Result
}

var (
	// Host is nil in a native program, except during a call by the host for tests.
	Host Imports
	// Guest is set by the package cubby.
	Guest Exports
)
