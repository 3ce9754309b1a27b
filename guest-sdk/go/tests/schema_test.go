package tests

import (
	"encoding/json"
	"fmt"
	"net/netip"
	"reflect"
	"strings"
	"testing"
	"time"

	cubby "cubby.local/sdk"
	"cubby.local/sdk/internal/schema"
)

func sameJSON(t *testing.T, got any, want string) {
	t.Helper()
	text, ok := got.(string)
	if !ok {
		written, _ := json.Marshal(got)
		text = string(written)
	}
	var a, b any
	if json.Unmarshal([]byte(text), &a) != nil || json.Unmarshal([]byte(want), &b) != nil || !reflect.DeepEqual(a, b) {
		t.Errorf("got %s\nwant %s", text, want)
	}
}

func panics(t *testing.T, want string, code func()) {
	t.Helper()
	defer func() {
		if got := fmt.Sprint(recover()); !strings.Contains(got, want) {
			t.Errorf("got the panic %q, want %q", got, want)
		}
	}()
	code()
}

func TestTagsBecomeKeywords(t *testing.T) {
	type settings struct {
		Mode    string   `json:"mode" enum:"fast,1" description:"How."`
		Size    int      `json:"size" default:"5" minimum:"1" maximum:"9"`
		Key     *string  `json:"key" format:"password"`
		Tags    []string `json:"tags,omitempty"`
		ID      int64    `json:"id,string"`
		Skipped int      `json:"-"`
	}
	sameJSON(t, cubby.SchemaOf[settings](), `{"type":"object","required":["mode","id"],"properties":{
		"mode":{"type":"string","enum":["fast","1"],"description":"How."},
		"size":{"type":"integer","default":5,"minimum":1,"maximum":9},
		"key":{"type":"string","format":"password"},
		"tags":{"type":"array","items":{"type":"string"}},"id":{"type":"string"}}}`)
}

func TestPropertiesKeepTheOrderOfTheFields(t *testing.T) {
	if got := string(cubby.SchemaOf[struct{ Z, A any }]()); !strings.Contains(got, `{"Z":{},"A":{}}`) {
		t.Error(got)
	}
}

func TestEmbeddedFieldsFollowEncodingJSON(t *testing.T) {
	type Left struct{ Hidden, Tied, Own string }
	type Right struct{ Tied, Maybe bool }
	type outer struct {
		Left
		*Right
		Hidden int
	}
	sameJSON(t, cubby.SchemaOf[outer](), `{"type":"object","required":["Own","Hidden"],"properties":{
		"Own":{"type":"string"},"Maybe":{"type":"boolean"},"Hidden":{"type":"integer"}}}`)
}

func TestTypesWithTheirOwnJSON(t *testing.T) {
	sameJSON(t, cubby.SchemaOf[time.Time](), `{"type":"string","format":"date-time"}`)
	sameJSON(t, cubby.SchemaOf[netip.Addr](), `{"type":"string"}`)
	sameJSON(t, cubby.SchemaOf[json.RawMessage](), `{}`)
	sameJSON(t, cubby.SchemaOf[[]byte](), `{"type":"string","contentEncoding":"base64"}`)
}

func TestARecursiveTypeEnds(t *testing.T) {
	type tree []tree
	sameJSON(t, cubby.SchemaOf[tree](), `{"type":"array","items":{}}`)
}

func TestInputIsStrictAndNilOutputIsNull(t *testing.T) {
	sameJSON(t, schema.Of(reflect.TypeFor[struct{}](), schema.Input),
		`{"type":"object","properties":{},"additionalProperties":false}`)
	sameJSON(t, schema.Of(reflect.TypeFor[[]bool](), schema.Output),
		`{"type":["array","null"],"items":{"type":"boolean"}}`)
}

func TestMistakesNameTheirPlace(t *testing.T) {
	type wrong struct {
		Size int `default:"big"`
	}
	panics(t, "wrong.Size", func() { cubby.SchemaOf[wrong]() })
	panics(t, "chan int has no JSON form", func() { cubby.SchemaOf[struct{ C chan int }]() })
}
