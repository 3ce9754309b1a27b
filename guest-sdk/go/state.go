package cubby

// Update is what a node writes to the state, and where it goes next.
type Update struct {
	// Set has the values to write, each through its key's reducer.
	Set map[string]any `json:"update,omitempty"`
	// Next picks among the step's routes. Nil follows the step's own next, and empty ends the branch.
	Next []string `json:"next,omitzero"`
}

// Input returns the step's input, or the run's if the step has none. Only a node may call it.
func Input[T any]() (T, error) { return decode[T]("invalid_input", "the input", host().Input()) }

// State returns the value of a state key, or the zero value and false. Only a node may call it.
func State[T any](key string) (value T, found bool, err error) {
	text := host().State(key)
	value, err = decode[T]("invalid_input", "the state key `"+key+"`", text)
	return value, text != "", err
}

// Tail returns the last count items of a list in the state, at the cost of those alone.
func Tail[T any](key string, count uint32) ([]T, error) {
	return decode[[]T]("invalid_input", "the state key `"+key+"`", host().Tail(key, count))
}

// StateKeys returns the state keys that have a value, in order.
func StateKeys() []string { return host().StateKeys() }
