"""The counter loop on LangGraph. Takes a SQLite file, and answers in µs for a step.

`loop STEPS` gives the run's time over its steps. `beside STEPS PIECES` and `ends STEPS` go by the
steps' own timestamps.
"""

import sqlite3
import sys
import time
import uuid
from collections.abc import Sequence
from typing import Annotated, Any, TypedDict

from langgraph.channels.delta import DeltaChannel
from langgraph.checkpoint.sqlite import SqliteSaver
from langgraph.graph import END, START, StateGraph
from langgraph.types import Command

from .. import pace
from ..bench import expect


def extend(held: list[str], writes: Sequence[list[str]]) -> list[str]:
    return held + [piece for write in writes for piece in write]


class Counter(TypedDict):
    count: int
    steps: int


class Laden(Counter):
    ballast: Annotated[list[str], DeltaChannel(extend)]


def serve(file: str) -> None:
    saver = SqliteSaver(sqlite3.connect(file, check_same_thread=False))
    starts: list[float] = []

    def tick(state: Counter) -> Any:
        starts.append(time.perf_counter())
        count = state["count"] + 1
        return Command(update={"count": count}, goto=END if count == state["steps"] else "tick")

    def compiled(state: Any) -> Any:
        graph = StateGraph(state).add_node("tick", tick, input_schema=Counter)
        return graph.add_edge(START, "tick").compile(checkpointer=saver)

    def run(graph: Any, steps: int, **other: object) -> Any:
        starts.clear()
        config = {"configurable": {"thread_id": str(uuid.uuid4())}, "recursion_limit": steps + 1}
        state = graph.invoke({"count": 0, "steps": steps, **other}, config, durability="sync")
        expect((state["count"], len(starts)), (steps, steps), "LangGraph's count")
        return state

    plain, laden = compiled(Counter), compiled(Laden)
    print("ready", flush=True)
    for line in sys.stdin:
        match line.split():
            case ["loop", steps]:
                began = time.perf_counter()
                run(plain, int(steps))
                print((time.perf_counter() - began) / int(steps) * 1e6, flush=True)
            case ["beside", steps, pieces]:
                state = run(laden, int(steps), ballast=pace.ballast(int(pieces)))
                expect(len(state["ballast"]), int(pieces), "LangGraph's other state")
                print(pace.throughout(starts), flush=True)
            case ["ends", steps]:
                run(plain, int(steps))
                print(*pace.early_and_late(starts), flush=True)
            case _:
                raise ValueError(f"unknown request: {line}")


if __name__ == "__main__":
    serve(sys.argv[1])
