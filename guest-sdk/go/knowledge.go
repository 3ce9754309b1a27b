package cubby

// SearchRequest is a search of knowledge bases. Only Query is required.
type SearchRequest struct {
	Query string `json:"query"`
	// Bases are by default the ones that the configuration chooses.
	Bases []string `json:"bases,omitempty"`
	// Limit is 5 by default.
	Limit int `json:"limit,omitempty"`
	// Rerank names a model that puts the passages in their final order.
	Rerank string `json:"rerank,omitempty"`
}

// Passage is a part of a document.
type Passage struct {
	Base   string `json:"base"`
	Source string `json:"source"`
	// Position is its place in the document, counted from 1.
	Position int     `json:"position"`
	Text     string  `json:"text"`
	Score    float64 `json:"score"`
}

// Search returns passages, best first.
func Search(request SearchRequest) ([]Passage, error) {
	reply, err := exchange[struct{ Passages []Passage }](host().Search, request)
	return reply.Passages, err
}
