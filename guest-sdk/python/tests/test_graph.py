import json
import operator
import os
import subprocess
import tempfile
import unittest
from datetime import timedelta
from pathlib import Path
from typing import Annotated, Literal, TypedDict

from cubby_sdk import END, START, Command, Component, Failure, Retry, StateGraph, add_messages
from cubby_sdk.testing import TestHost


class State(TypedDict, total=False):
    n: Annotated[int, operator.add]
    notes: Annotated[list[str], operator.add]
    seen: Annotated[dict[str, int], operator.or_]
    chat: Annotated[list[dict], add_messages]
    plain: Annotated[str, "Only a description."]


def host_of(graph, **setup):
    app = Component("test.graph", "1.0.0")
    app.workflow(lambda: graph)
    return TestHost(app, **setup)


def cubby(command, graph):
    """What the real binary says of the graph, as a workflow file."""
    if "CUBBY" not in os.environ:
        raise AssertionError("set CUBBY to the path of the cubby binary")
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "workflow.json")
        file.write_text(json.dumps(host_of(graph).build_graph()))
        arguments = [os.environ["CUBBY"], "--data", f"{folder}/data", command, file]
        return subprocess.run(arguments, capture_output=True, text=True, check=False)


class GraphTest(unittest.TestCase):
    def test_annotations_give_the_reducers(self):
        self.assertEqual(
            host_of(StateGraph(State)).build_graph()["state"],
            {"n": "sum", "notes": "append", "seen": "merge", "chat": "messages"},
        )

    def test_a_reducer_that_the_host_lacks_is_refused(self):
        class Odd(TypedDict):
            most: Annotated[int, max]

        with self.assertRaisesRegex(TypeError, "`most`"):
            StateGraph(Odd)

    def test_the_host_runs_what_the_builder_writes(self):
        graph = StateGraph(State, result="${[state.n, state.slugs, state.ok]}", max_steps=50)
        graph.add_set("add", {"n": 1}, description="Counts.")
        graph.add_tool(
            "slug",
            "cubby.text@1#slug",
            each=["A B", "C"],
            concurrency=2,
            input={"text": "${item}"},
            output="slugs",
            retry=Retry(2, timedelta(milliseconds=10)),
            timeout=timedelta(minutes=1),
            idempotent=True,
        )
        graph.add_sleep("nap", timedelta(milliseconds=1))
        graph.add_fail("trip", "on purpose", on_error="sort")
        graph.add_branch("sort", "${error.code}", {"failed": "recover"}, default=END)
        graph.add_set("recover", {"ok": True})
        graph.add_edge(START, ["add", "slug"]).add_edge(["nap", "slug"], "trip")
        graph.add_conditional_edges("add", "${state.n < 3}", {True: "add", False: "nap"})
        ran = cubby("run", graph)
        self.assertEqual(ran.returncode, 0, ran.stderr)
        self.assertEqual(json.loads(ran.stdout), [3, ["a-b", "c"], True])

    def test_the_host_accepts_a_gate_and_a_child(self):
        graph = StateGraph()
        graph.add_gate("ask", "Go?", bool, default=False, timeout="2d", output="go")
        graph.add_workflow("screen", "example.vendor-screen", config={}).add_edge("ask", "screen")
        checked = cubby("validate", graph)
        self.assertEqual(checked.returncode, 0, checked.stderr)

    def test_an_agent_and_a_node_are_steps(self):
        graph = StateGraph().add_agent("a", "helper").add_node("b", "#b", destinations=["a", END])
        self.assertEqual(
            host_of(graph).build_graph()["steps"],
            {"a": {"agent": "helper"}, "b": {"node": "#b", "routes": ["a"]}},
        )

    def test_a_closure_is_found_by_its_step(self):
        app = Component("test.graph", "1.0.0")

        @app.workflow
        def build():
            graph = StateGraph(State)
            for name in app.config()["names"]:
                graph.add_node(name, lambda name=name: Command(update={"notes": [name]}, goto=END))
            return graph

        host = TestHost(app, config={"names": ["x", "y"]})
        self.assertEqual(host.run_step("y"), {"update": {"notes": ["y"]}, "next": []})

    def test_a_literal_hint_lists_where_an_edge_leads(self):
        def pick(state) -> Literal["a", "__end__"]:
            return state["plain"]

        graph = StateGraph(State).add_set("a", {}).add_conditional_edges(START, pick)
        document = host_of(graph).build_graph()
        self.assertEqual(document["start"], ["after_start"])
        self.assertEqual(document["steps"]["after_start"]["routes"], ["a"])
        for choice, steps in (("a", ["a"]), (END, [])):
            chosen = host_of(graph, state={"plain": choice}).run_step("after_start")
            self.assertEqual(chosen["next"], steps)
        with self.assertRaises(Failure) as caught:
            host_of(graph, state={"plain": "b"}).run_step("after_start")
        self.assertEqual(caught.exception.code, "no_route")

    def test_an_edge_may_choose_several(self):
        graph = StateGraph().add_conditional_edges(START, lambda: [1, 2], {1: "a", 2: ["b", "c"]})
        self.assertEqual(host_of(graph).run_step("after_start")["next"], ["a", "b", "c"])

    def test_mistakes_say_what_to_do(self):
        with self.assertRaisesRegex(TypeError, "path_map"):
            StateGraph().add_conditional_edges("a", lambda: "b")
        with self.assertRaisesRegex(ValueError, "taken"):
            StateGraph().add_set("a", {}).add_set("a", {})
        with self.assertRaisesRegex(TypeError, "`state` and `input`"):
            StateGraph().add_node("a", lambda s: None)
        with self.assertRaisesRegex(ValueError, "@app.node"):
            StateGraph().add_node("a", lambda: None, config={})
        with self.assertRaisesRegex(Failure, "`ghost`"):
            host_of(StateGraph().add_edge("ghost", END)).build_graph()
