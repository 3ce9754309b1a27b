package cubby

// KVGet returns the value that the component has stored under key, or the zero value and false.
func KVGet[T any](key string) (value T, found bool, err error) {
	result := host().KVGet(key)
	value, err = decodeResult[T]("failed", "the value of `"+key+"`", result)
	return value, result.Text != "", err
}

// KVSet stores value under key.
func KVSet(key string, value any) error {
	text, err := encode("the value of `"+key+"`", value)
	if err != nil {
		return err
	}
	return fromHost(host().KVSet(key, text))
}

// KVDelete removes key, if it is there.
func KVDelete(key string) error { return fromHost(host().KVDelete(key)) }

// KVKeys returns the keys that start with prefix, in order.
func KVKeys(prefix string) ([]string, error) {
	keys, failure := host().KVKeys(prefix)
	return keys, fromHost(failure)
}
