package cubby

import (
	"errors"
	"fmt"

	"cubby.local/sdk/internal/sys"
)

// Error is a failure with a code. Host functions return it, and a tool or node may, also wrapped.
// Any other error fails the call with the code "failed".
type Error struct {
	// Code is a stable word for programs to match on: up to 64 of a-z, 0-9 and _.
	Code string
	// Message is the cause, for a person.
	Message string
	// Retryable lets a step's retry try again.
	Retryable bool
}

func (e *Error) Error() string { return e.Message }

// Errorf returns an [Error] that is not retryable.
func Errorf(code, format string, args ...any) error {
	return &Error{Code: code, Message: fmt.Errorf(format, args...).Error()}
}

func fromHost(failure *sys.Failure) error {
	if failure == nil {
		return nil
	}
	return (*Error)(failure)
}

// outcome is what the host gets for the results of a tool or node.
func outcome(value any, err error) sys.Result {
	if err == nil {
		var text string
		if text, err = encode("the result", value); err == nil {
			return sys.Result{Text: text}
		}
	}
	cause := &Error{Code: "failed"}
	errors.As(err, &cause)
	failure := sys.Failure{Code: cause.Code, Message: err.Error(), Retryable: cause.Retryable}
	return sys.Result{Failure: &failure}
}
