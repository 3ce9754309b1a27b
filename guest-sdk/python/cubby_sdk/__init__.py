"""Write tools, nodes and workflows for Cubby."""

from . import calls, context, http, knowledge, kv, log, models, secrets
from ._component import Component
from ._failure import Failure
from ._graph import Retry, StateGraph
from ._input import interrupt
from ._node import END, START, Command
from ._state import add_messages, tail

__all__ = [
    "END",
    "START",
    "Command",
    "Component",
    "Failure",
    "Retry",
    "StateGraph",
    "add_messages",
    "calls",
    "context",
    "http",
    "interrupt",
    "knowledge",
    "kv",
    "log",
    "models",
    "secrets",
    "tail",
]
