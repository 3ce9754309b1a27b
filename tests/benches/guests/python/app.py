"""The tool and the node of `tests/guests/echo`, in Python."""

from typing import TypedDict

from cubby_sdk import Command, Component

app = Component("bench.python", "1.0.0")


class Greeting(TypedDict):
    name: str
    count: int


class Counter(TypedDict, total=False):
    count: int


class Length(TypedDict):
    steps: int


@app.tool(idempotent=True)
def echo(name: str, count: int) -> Greeting:
    """Returns its input, counted up by one."""
    return {"name": name, "count": count + 1}


@app.node
def tick(state: Counter, input: Length) -> Counter | Command:
    """Counts up by one, and comes back to the step `tick` until the count is `steps`."""
    update: Counter = {"count": state.get("count", 0) + 1}
    return update if update["count"] == input["steps"] else Command(update=update, goto="tick")
