from typing import TypedDict

from cubby_sdk import Component

app = Component("example.my-guest", "0.1.0")


class State(TypedDict, total=False):
    count: int


@app.node
def count(state: State) -> State:
    """Adds one to the count."""
    return {"count": state.get("count", 0) + 1}
