package cubby

import "encoding/json"

// Message is one message of a conversation.
type Message struct {
	// Role is "system", "user", "assistant" or "tool".
	Role    string `json:"role"`
	Content string `json:"content"`
	// Images are https: and data:image/ URLs.
	Images    []string   `json:"images,omitempty"`
	ToolCalls []ToolCall `json:"tool_calls,omitempty"`
	// ToolCallID names the call that a message with the role "tool" answers.
	ToolCallID string `json:"tool_call_id,omitempty"`

	// A provider's own fields, which it needs back.
	rest map[string]json.RawMessage
}

type plainMessage Message

// UnmarshalJSON keeps the fields that only the host and the provider read.
func (m *Message) UnmarshalJSON(text []byte) error {
	if err := json.Unmarshal(text, &m.rest); err != nil {
		return err
	}
	for _, known := range []string{"role", "content", "images", "tool_calls", "tool_call_id"} {
		delete(m.rest, known)
	}
	return json.Unmarshal(text, (*plainMessage)(m))
}

// MarshalJSON writes the fields that UnmarshalJSON kept too.
func (m Message) MarshalJSON() ([]byte, error) {
	known, err := json.Marshal(plainMessage(m))
	if err != nil || len(m.rest) == 0 {
		return known, err
	}
	rest, err := json.Marshal(m.rest)
	if err != nil {
		return nil, err
	}
	return append(append(known[:len(known)-1], ','), rest[1:]...), nil
}

// ToolCall is a model's wish for a tool to be called.
type ToolCall struct {
	ID   string `json:"id"`
	Name string `json:"name"`
	// Arguments is a JSON string if what the model wrote is not JSON.
	Arguments json.RawMessage `json:"arguments"`
}

// ChatTool is a tool that a model is offered.
type ChatTool struct {
	Name        string `json:"name"`
	Description string `json:"description"`
	// Input is a JSON Schema.
	Input json.RawMessage `json:"input,omitempty"`
}

// ChatRequest asks for the next message of a conversation. Only Messages is required.
type ChatRequest struct {
	// Model is by default the first that the configuration or the catalogue has.
	Model       string    `json:"model,omitempty"`
	Messages    []Message `json:"messages"`
	Temperature *float64  `json:"temperature,omitempty"`
	TopP        *float64  `json:"top_p,omitempty"`
	MaxTokens   int       `json:"max_tokens,omitempty"`
	// Stream also sends the text, as it comes, to whoever follows the run.
	Stream bool       `json:"stream,omitempty"`
	Tools  []ChatTool `json:"tools,omitempty"`
	// ToolChoice is "auto", "none" or "required".
	ToolChoice string `json:"tool_choice,omitempty"`
	// Output is a JSON Schema for the answer.
	Output json.RawMessage `json:"output,omitempty"`
}

// Usage is what a call to a model used, as its provider counted it.
type Usage struct {
	InputTokens  int64 `json:"input_tokens"`
	OutputTokens int64 `json:"output_tokens"`
	// Cost is in US dollars, by the catalogue's prices.
	Cost float64 `json:"cost"`
}

// Reply is what a chat model answered.
type Reply struct {
	Model string `json:"model"`
	// Message can be added to the conversation as it is.
	Message Message `json:"message"`
	// Stop is "end", "tool_calls", "length" or "filtered".
	Stop  string `json:"stop"`
	Usage Usage  `json:"usage"`
	// Value is the answer, if the request has an Output and the answer fits it.
	Value json.RawMessage `json:"value,omitempty"`
	// Problem says why it does not fit.
	Problem string `json:"problem,omitempty"`
}

// Chat makes one turn of a conversation.
func Chat(request ChatRequest) (Reply, error) { return exchange[Reply](host().Chat, request) }

type textsRequest struct {
	Model string   `json:"model,omitempty"`
	Query *string  `json:"query,omitempty"`
	Texts []string `json:"texts"`
}

// Embed returns a vector for each text. The model may be "", for the default.
func Embed(model string, texts []string) ([][]float32, error) {
	request := textsRequest{Model: model, Texts: append([]string{}, texts...)}
	reply, err := exchange[struct{ Vectors [][]float32 }](host().Embed, request)
	return reply.Vectors, err
}

// Rerank scores how well each text answers query. The model may be "", for the default.
func Rerank(model, query string, texts []string) ([]float64, error) {
	request := textsRequest{Model: model, Query: &query, Texts: append([]string{}, texts...)}
	reply, err := exchange[struct{ Scores []float64 }](host().Rerank, request)
	return reply.Scores, err
}
