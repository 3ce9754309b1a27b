from dataclasses import dataclass
from typing import Literal, TypedDict

from cubby_sdk import END, START, Component, StateGraph

app = Component("example.my-guest", "0.1.0")


@dataclass
class Input:
    name: str


class State(TypedDict, total=False):
    name: str
    message: str


def tidy(input: Input) -> State:
    return {"name": input.name.strip()}


def choose(state: State) -> Literal["greet", "ask_name"]:
    return "greet" if state["name"] else "ask_name"


def greet(state: State) -> State:
    return {"message": f"Hello, {state['name']}!"}


@app.workflow(input=Input)
def workflow() -> StateGraph:
    """Greets someone, if they have a name."""
    graph = StateGraph(State, result={"message": "${state.message}"})
    graph.add_node(tidy)
    graph.add_node(greet)
    graph.add_set("ask_name", {"message": "Hello! What is your name?"})
    graph.add_edge(START, "tidy")
    graph.add_conditional_edges("tidy", choose)
    graph.add_edge(["greet", "ask_name"], END)
    return graph
