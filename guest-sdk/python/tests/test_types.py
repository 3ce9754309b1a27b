import unittest
from dataclasses import dataclass, field
from datetime import date
from enum import Enum
from typing import Annotated, Any, Literal, NotRequired, TypedDict

from cubby_sdk import Component, Failure
from cubby_sdk.testing import TestHost


class Colour(Enum):
    RED = "red"
    BLUE = "blue"


@dataclass
class Pen:
    """Writes.

    Attributes:
        colour: The colour
            of its ink.
    """

    colour: Colour
    tags: list[str] = field(default_factory=list)


@dataclass
class Tree:
    children: "list[Tree]"


class Note(TypedDict):
    text: str
    due: "NotRequired[date]"


def echo_of(hint):
    """A host whose tool `echo` takes a `hint`, and the list of the values that it got."""
    app, seen = Component("test.types", "1.0.0"), []

    @app.tool
    def echo(value: hint) -> hint:
        seen.append(value)
        return value

    return TestHost(app), seen


def schema(hint):
    return echo_of(hint)[0].manifest()["tools"][0]["output"]


class SchemaTest(unittest.TestCase):
    def test_each_hint_has_its_schema(self):
        text = {"type": "string"}
        for hint, wanted in [
            (Any, {}),
            (None, {"type": "null"}),
            (int | None, {"type": ["integer", "null"]}),
            (Literal["a", "b"], {"type": "string", "enum": ["a", "b"]}),
            (Literal["a", 1], {"enum": ["a", 1]}),
            (set[str], {"type": "array", "items": text, "uniqueItems": True}),
            (tuple[str], {"type": "array", "items": [text], "minItems": 1, "maxItems": 1}),
            (dict[str, str], {"type": "object", "additionalProperties": text}),
            (list[str] | str, {"anyOf": [{"type": "array", "items": text}, text]}),
            (
                Annotated[str, "Hi.", {"minLength": 1}],
                text | {"description": "Hi.", "minLength": 1},
            ),
        ]:
            with self.subTest(hint):
                self.assertEqual(schema(hint), wanted)

    def test_a_dataclass_gives_descriptions_and_defaults(self):
        pen = schema(Pen)
        self.assertEqual((pen["description"], pen["required"]), ("Writes.", ["colour"]))
        self.assertEqual(pen["properties"]["colour"]["description"], "The colour of its ink.")
        self.assertEqual(pen["properties"]["tags"]["default"], [])

    def test_a_qualifier_in_a_string_counts(self):
        self.assertEqual(schema(Note)["required"], ["text"])

    def test_a_record_may_contain_itself(self):
        tree = schema(Tree)
        name = tree["properties"]["children"]["items"]["$ref"].removeprefix("#/definitions/")
        self.assertEqual(tree["definitions"][name]["properties"], tree["properties"])
        self.assertNotIn("description", tree)

    def test_a_type_with_no_json_form_is_refused_when_declared(self):
        for hint in (bytes, dict[int, str], complex):
            with self.subTest(hint), self.assertRaises(TypeError):
                echo_of(hint)


class ValueTest(unittest.TestCase):
    def test_values_arrive_typed_and_leave_as_json(self):
        for hint, given, typed in [
            (Any, {"é\0": [None, 2**70]}, {"é\0": [None, 2**70]}),
            (Pen | None, {"colour": "red", "tags": []}, Pen(Colour.RED)),
            (Tree, {"children": [{"children": []}]}, Tree([Tree([])])),
            (Note, {"text": "", "due": "2020-01-02"}, {"text": "", "due": date(2020, 1, 2)}),
            (tuple[int, ...], [1, 2], (1, 2)),
            (set[int], [1, 2], {1, 2}),
            (float, 2, 2.0),
            (int, 2.0, 2),
            (float | int, 2, 2),
        ]:
            with self.subTest(hint):
                host, seen = echo_of(hint)
                self.assertEqual(host.call_tool("echo", {"value": given}), given)
                self.assertEqual(repr(seen), repr([typed]))

    def test_a_mismatch_names_its_place(self):
        for hint, input, words in [
            (int, {"value": True}, "`value` must be int"),
            (int, {}, "`value` is missing"),
            (int, {"value": 1, "more": 2}, "`more` is not a parameter"),
            (Literal[1], {"value": True}, "must be one of [1]"),
            (list[Pen], {"value": [{"colour": "green"}]}, "`value[0].colour` must be one of"),
            (date, {"value": "soon"}, "must be a date"),
            (tuple[int, int], {"value": [1]}, "must have 2 items"),
        ]:
            with self.subTest(hint), self.assertRaises(Failure) as caught:
                echo_of(hint)[0].call_tool("echo", input)
            self.assertEqual(caught.exception.code, "invalid_input")
            self.assertIn(words, caught.exception.message)
