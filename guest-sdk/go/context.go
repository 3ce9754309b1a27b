package cubby

// Position is where in a run a call stands.
type Position struct {
	RunID string
	// ThreadID is empty if the run belongs to no thread.
	ThreadID string
	Step     string
	// Attempt is counted from 1.
	Attempt int
	// IdempotencyKey is the same on every attempt at this step, and different for any other.
	IdempotencyKey string
}

// Context says where in a run this call stands.
func Context() Position { return Position(host().Context()) }

// Config returns the configuration: validated, with its defaults, and placeholders for its secrets.
func Config[T any]() (T, error) {
	return decode[T]("invalid_input", "the configuration", host().Config())
}
