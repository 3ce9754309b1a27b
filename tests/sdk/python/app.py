"""The component that the same cases are run on in every language."""

import operator
import random
from dataclasses import dataclass
from typing import Annotated, Any, TypedDict

from cubby_sdk import (
    END,
    START,
    Component,
    Failure,
    StateGraph,
    calls,
    context,
    http,
    interrupt,
    knowledge,
    kv,
    log,
    models,
    secrets,
    tail,
)


@dataclass
class Settings:
    greeting: str = "hello"


app = Component(
    "test.kit",
    "0.1.0",
    config=Settings,
    permissions={
        "net": ["*"],
        "kv": True,
        "models": True,
        "secrets": ["token"],
        "calls": ["cubby.text@1"],
    },
)


@app.tool(idempotent=True)
def echo(value: Any) -> Any:
    return value


@app.tool
def add(a: int, b: int) -> int:
    """Adds two numbers."""
    return a + b


@app.tool
def fail(code: str, retryable: bool) -> None:
    raise Failure(code, "on purpose", retryable=retryable)


@app.tool
def crash() -> None:
    raise RuntimeError("boom")


@app.tool
def look() -> dict[str, object]:
    log.info("hello from the guest")
    log.emit("progress", {"done": 1})
    return {
        "greeting": app.config().greeting,
        "step": context.step(),
        "run_id": context.run_id(),
        "attempt": context.attempt(),
    }


@app.tool
def fetch(url: str) -> dict[str, object]:
    headers = {"authorization": f"Bearer {secrets.get('token')}"}
    response = http.post(url, headers=headers, body="ping")
    return {"status": response.status, "body": response.text}


@app.tool
def count(key: str) -> int:
    number: int = kv.get(key, 0) + 1
    kv.set(key, number)
    return number


@app.tool
def consult() -> dict[str, object]:
    return {
        "said": models.chat("Hello").text,
        "dimensions": len(models.embed(["a cat"])[0]),
        "scores": models.rerank("pets", ["a cat", "a tax form"]),
    }


@dataclass
class Input:
    url: str


@dataclass
class Confirmation:
    ok: bool


class State(TypedDict, total=False):
    ok: bool
    drawn: str
    notes: Annotated[list[str], operator.add]
    slugs: list[str]
    last: list[str]
    sources: list[str]


@app.node
def interview(input: Input) -> State:
    drawn = str(random.random())
    http.post(input.url, body=drawn)
    answer = interrupt("Confirm", Confirmation, key="confirm")
    return {"ok": answer.ok, "drawn": drawn, "notes": ["asked"]}


@app.node
def fan() -> State:
    slugs = calls.call_all(("cubby.text@1#slug", {"text": text}) for text in ("A B", "C D"))
    return {"slugs": slugs, "last": tail("notes", 1), "notes": ["fanned"]}


@app.node
def find() -> State:
    return {"sources": [it.source for it in knowledge.search("cats", bases=["docs"])]}


@app.workflow(input=Input)
def workflow() -> StateGraph:
    graph = StateGraph(State)
    graph.add_node(interview)
    graph.add_node(fan)
    graph.add_node("find", "#find")
    graph.add_edge(START, "interview")
    graph.add_conditional_edges("interview", lambda state: state["ok"], {True: "fan", False: END})
    graph.add_edge("fan", "find")
    return graph
