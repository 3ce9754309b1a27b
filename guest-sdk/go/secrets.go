package cubby

// Secret returns a placeholder to put into a request. The host fills in the value for the hosts
// that the secret is bound to.
func Secret(name string) (string, error) {
	result := host().Secret(name)
	return result.Text, fromHost(result.Failure)
}

// Reveal returns the value itself, to sign with: of a stored secret, or of a secret field of the
// configuration, named "config.PATH".
func Reveal(name string) (string, error) {
	result := host().Reveal(name)
	return result.Text, fromHost(result.Failure)
}
