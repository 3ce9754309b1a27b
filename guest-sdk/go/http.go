package cubby

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"

	"cubby.local/sdk/internal/sys"
)

// Header holds the values of HTTP headers by their names.
type Header map[string][]string

// Get returns the first value of a header, whatever the case of its name, or "".
func (h Header) Get(name string) string {
	for _, pair := range h.pairs() {
		if strings.EqualFold(pair[0], name) {
			return pair[1]
		}
	}
	return ""
}

func (h Header) pairs() (pairs [][2]string) {
	for _, name := range slices.Sorted(maps.Keys(h)) {
		for _, value := range h[name] {
			pairs = append(pairs, [2]string{name, value})
		}
	}
	return pairs
}

// Request is a whole HTTP request.
type Request struct {
	// Method is GET if it is empty.
	Method string
	URL    string
	Header Header
	Body   []byte
}

// Response is a whole HTTP response.
type Response struct {
	Status int
	Header Header
	Body   []byte
}

// Fetch sends a request and follows redirects. Any status is a response, not an error.
func Fetch(request Request) (Response, error) {
	response, failure := host().Fetch(sys.Request{
		Method:  cmp.Or(request.Method, "GET"),
		URL:     request.URL,
		Headers: request.Header.pairs(),
		Body:    request.Body,
	})
	header := Header{}
	for _, pair := range response.Headers {
		header[pair[0]] = append(header[pair[0]], pair[1])
	}
	return Response{Status: response.Status, Header: header, Body: response.Body}, fromHost(failure)
}

// Err makes a status of 400 or more the error "http_status", retryable for 408, 429 and 5xx.
func (r Response) Err() error {
	if r.Status < 400 {
		return nil
	}
	return &Error{
		Code:      "http_status",
		Message:   fmt.Sprintf("the server answered %d", r.Status),
		Retryable: r.Status == 408 || r.Status == 429 || r.Status >= 500,
	}
}
