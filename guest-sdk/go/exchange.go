package cubby

// How values cross to the host and back.

import (
	"encoding/json"

	"cubby.local/sdk/internal/sys"
)

func host() sys.Imports {
	if sys.Host == nil {
		panic("cubby: there is no host; in a test, call this through a cubbytest.Host")
	}
	return sys.Host
}

func encode(what string, value any) (string, error) {
	text, err := json.Marshal(value)
	if err != nil {
		return "", Errorf("invalid_output", "%s can't be written as JSON: %v", what, err)
	}
	return string(text), nil
}

// decode gives the zero value for "", which stands for no value.
func decode[T any](code, what, text string) (value T, err error) {
	if text == "" {
		return value, nil
	}
	if err := json.Unmarshal([]byte(text), &value); err != nil {
		return value, Errorf(code, "%s does not fit its type: %v", what, err)
	}
	return value, nil
}

func decodeResult[T any](code, what string, result sys.Result) (value T, err error) {
	if result.Failure != nil {
		return value, fromHost(result.Failure)
	}
	return decode[T](code, what, result.Text)
}

// exchange sends JSON to a host function, and reads the JSON that it answers with.
func exchange[T any](send func(string) sys.Result, request any) (reply T, err error) {
	text, err := encode("the request", request)
	if err != nil {
		return reply, err
	}
	return decodeResult[T]("invalid_output", "the reply", send(text))
}
