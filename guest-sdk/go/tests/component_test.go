package tests

import (
	"errors"
	"fmt"
	"math"
	"testing"

	cubby "cubby.local/sdk"
	"cubby.local/sdk/cubbytest"
)

type object = map[string]any

type line struct {
	Count int64 `json:"count" default:"1"`
}

type order struct {
	Lines []line `json:"lines"`
}

var failure error
var update cubby.Update

func init() {
	cubby.Export(cubby.Component{
		Name:        "test.sdk",
		Version:     "1.0.0",
		Config:      cubby.SchemaOf[line](),
		Permissions: cubby.Permissions{KV: true},
		Tools: []cubby.Tool{
			{Name: "order", Run: cubby.Func(func(it order) (order, error) { return it, nil })},
			{Name: "nan", Run: cubby.Func(func(any) (float64, error) { return math.NaN(), failure })},
		},
		Nodes: []cubby.Node{{Name: "update", Run: func() (cubby.Update, error) { return update, nil }}},
	})
}

func failsWith(t *testing.T, err error, code string) *cubby.Error {
	t.Helper()
	cause := &cubby.Error{}
	if !errors.As(err, &cause) || cause.Code != code {
		t.Errorf("got %#v, want the code %s", err, code)
	}
	return cause
}

func TestInputGetsItsDefaultsAndKeepsItsDigits(t *testing.T) {
	got, err := new(cubbytest.Host).CallTool("order", `{"lines":[{},{"count":0},{"count":9007199254740993}]}`)
	if got != `{"lines":[{"count":1},{"count":0},{"count":9007199254740993}]}` {
		t.Error(got, err)
	}
}

func TestBadCallsFailWithACode(t *testing.T) {
	for _, it := range [][3]string{
		{"order", `{"lines":1}`, "invalid_input"},
		{"order", `{`, "invalid_input"},
		{"nan", `{}`, "invalid_output"},
		{"other", `{}`, "not_found"},
	} {
		_, err := new(cubbytest.Host).CallTool(it[0], it[1])
		failsWith(t, err, it[2])
	}
}

func TestAWrappedErrorKeepsItsCode(t *testing.T) {
	defer func() { failure = nil }()
	failure = fmt.Errorf("looking up: %w", cubby.Response{Status: 503}.Err())
	_, err := new(cubbytest.Host).CallTool("nan", `{}`)
	if got := failsWith(t, err, "http_status"); !got.Retryable || got.Message != "looking up: the server answered 503" {
		t.Error(got)
	}
	failure = errors.New("plain")
	_, err = new(cubbytest.Host).CallTool("nan", `{}`)
	failsWith(t, err, "failed")
}

func TestAnEmptyNextDiffersFromNone(t *testing.T) {
	for want, next := range map[string][]string{`{}`: nil, `{"next":[]}`: {}} {
		update = cubby.Update{Next: next}
		got, _ := new(cubbytest.Host).RunNode("update")
		sameJSON(t, got, want)
	}
}

func TestMisuseSaysWhatToDo(t *testing.T) {
	panics(t, "cubbytest.Host", func() { cubby.LogInfo("nobody listens") })
	panics(t, "twice", func() { cubby.Export(cubby.Component{}) })
}
