"""Builds the document that a workflow file holds. The host checks it the same way."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from datetime import timedelta
from typing import Any, Literal, Self, TypedDict, Unpack, get_args, get_origin, get_type_hints

from . import _json
from ._failure import Failure
from ._node import END, START, Command, Node, Targets, names
from ._schema import schema_of
from ._state import reducers

# A manifest is fixed before there is a configuration, and so can't list the functions of a graph.
# They all run through this one node, which builds the graph again and goes by the step's name.
STEP_NODE = "graph_step"

Function = Callable[..., object]


@dataclass(frozen=True)
class Retry:
    """Up to `attempts` in all at a retryable failure, with a `delay` that doubles."""

    attempts: int = 3
    delay: timedelta | str = "500ms"


class StepOptions(TypedDict, total=False):
    description: str
    on_error: Targets


class GateOptions(StepOptions, total=False):
    output: str
    each: str | Sequence[object]
    concurrency: int
    timeout: timedelta | str


class AgentOptions(GateOptions, total=False):
    input: object
    retry: Retry
    idempotent: bool


class CallOptions(AgentOptions, total=False):
    config: object


class StateGraph:
    """A workflow's steps and edges. Text that a step is given may hold `${…}` expressions.

    Args:
        state: A TypedDict. `Annotated[list[str], operator.add]` gives a key a reducer.
        result: The run's output, such as `"${state.answer}"`: the whole state unless given.
        max_steps: How many steps a run may take: 1,000 unless given.
    """

    def __init__(
        self, state: type | None = None, *, result: object = None, max_steps: int | None = None
    ) -> None:
        self._state = state
        self._top = {"state": state and reducers(state), "result": result, "max_steps": max_steps}
        self._steps: dict[str, dict[str, Any]] = {}
        self._edges: dict[str, list[str]] = {}
        self._functions: dict[str, Callable[[], Command]] = {}

    def add_node(
        self,
        name: str | Function,
        action: str | Function | None = None,
        *,
        destinations: Sequence[str] = (),
        **options: Unpack[CallOptions],
    ) -> Self:
        """Adds a step that runs a function, or the node that a reference names.

        `add_node(function)` names the step after the function. `destinations` are the steps that
        it may choose with `Command(goto=…)`.
        """
        if not isinstance(name, str):
            name, action = name.__name__, name
        if action is None:
            raise TypeError(f"the step `{name}` needs a function or a reference")
        routes = {"routes": names(destinations)} if destinations else {}
        if isinstance(action, str):
            return self._add(name, {"node": action, **routes}, options)
        if "config" in options:
            raise ValueError(
                f"`{name}` runs with the workflow's configuration; to give it another, "
                f'declare it with @app.node and refer to it as "#{action.__name__}"'
            )
        node = Node(action)
        self._add(name, {"node": f"#{STEP_NODE}", **routes}, options)
        self._functions[name] = lambda: node.run(self._state)
        return self

    def add_tool(self, name: str, tool: str, **options: Unpack[CallOptions]) -> Self:
        """Adds a call to `#name`, a tool of this component, or to one of its declared `calls`."""
        return self._add(name, {"tool": tool}, options)

    def add_workflow(self, name: str, workflow: str, **options: Unpack[CallOptions]) -> Self:
        """Adds a step that runs a workflow as a child."""
        return self._add(name, {"workflow": workflow}, options)

    def add_agent(self, name: str, agent: str, **options: Unpack[AgentOptions]) -> Self:
        """Adds a step that runs an agent as a child."""
        return self._add(name, {"agent": agent}, options)

    def add_gate(
        self,
        name: str,
        title: str,
        answer: Any = Any,
        *,
        key: str | None = None,
        message: str | None = None,
        default: object = None,
        **options: Unpack[GateOptions],
    ) -> Self:
        """Adds a question to a person, as `interrupt` asks it but with no code to run."""
        gate = {"key": key, "title": title, "message": message, "default": default}
        return self._add(name, {"gate": _given(gate) | {"schema": schema_of(answer)}}, options)

    def add_set(
        self, name: str, values: Mapping[str, object], **options: Unpack[StepOptions]
    ) -> Self:
        """Adds a step that writes these keys of the state."""
        return self._add(name, {"set": values}, options)

    def add_sleep(self, name: str, length: timedelta | str, **options: Unpack[StepOptions]) -> Self:
        """Adds a durable wait."""
        return self._add(name, {"sleep": _json.interval(length)}, options)

    def add_fail(self, name: str, message: str, **options: Unpack[StepOptions]) -> Self:
        """Adds a step that fails with the code `failed`."""
        return self._add(name, {"fail": message}, options)

    def add_branch(
        self,
        name: str,
        expression: str,
        cases: Mapping[Any, Targets],
        *,
        default: Targets | None = None,
        **options: Unpack[StepOptions],
    ) -> Self:
        """Adds a step that goes to the case that matches a `${…}` expression, or to `default`."""
        texts = {_text(case): names(targets) for case, targets in cases.items()}
        otherwise = {} if default is None else {"default": names(default)}
        return self._add(name, {"branch": expression, "cases": texts, **otherwise}, options)

    def add_edge(self, source: Targets, target: Targets) -> Self:
        """Goes from `source`, or START, to `target`, or END.

        Several edges out of a step run in parallel, and a step where they meet waits for them.
        """
        for step in [source] if isinstance(source, str) else source:
            self._edges.setdefault(step, []).extend(names(target))
        return self

    def add_conditional_edges(
        self,
        source: str,
        path: Function | str,
        path_map: Mapping[Any, Targets] | Sequence[str] | None = None,
    ) -> Self:
        """After `source`, goes where `path` says. This is a step too, named `after_SOURCE`.

        Args:
            source: A step, or START.
            path: A function like a node's, which returns a choice or a list of them. Or a `${…}`
                expression, which the host evaluates with no call to the guest.
            path_map: The steps for each choice, or the list of the steps that can be chosen. A
                function whose result has a `Literal` hint needs none.
        """
        name = f"after_{source.strip('_')}"
        while name in self._steps:
            name += "_"
        if path_map is None:
            path_map = _choices(source, path)
        paths: Mapping[Any, Targets]
        paths = path_map if isinstance(path_map, Mapping) else {it: it for it in path_map}
        if isinstance(path, str):
            return self.add_branch(name, path, paths).add_edge(source, name)
        router = Node(path)

        def route() -> Command:
            chosen = router.call(self._state)
            goto = []
            for choice in chosen if isinstance(chosen, list | tuple) else [chosen]:
                if choice not in paths and choice != END:
                    message = f"the edge after `{source}` chose {choice!r}, not one of {[*paths]}"
                    raise Failure("no_route", message)
                goto += names(paths.get(choice, END))
            return Command(goto=goto)

        routes = [step for targets in paths.values() for step in names(targets)]
        self._add(name, {"node": f"#{STEP_NODE}", "routes": routes}, {})
        self._functions[name] = route
        return self.add_edge(source, name)

    def _add(self, name: str, step: dict[str, Any], options: Mapping[str, Any]) -> Self:
        if name in self._steps or name in (START, END):
            raise ValueError(f"the name `{name}` is taken")
        step.update(options)
        if "on_error" in step:
            step["on_error"] = names(step["on_error"])
        if "timeout" in step:
            step["timeout"] = _json.interval(step["timeout"])
        if retry := step.get("retry"):
            step["retry"] = {"attempts": retry.attempts, "delay": _json.interval(retry.delay)}
        self._steps[name] = step
        return self

    def _document(self) -> dict[str, object]:
        for source in self._edges:
            if source != START and source not in self._steps:
                raise Failure("invalid_workflow", f"an edge leaves `{source}`, which is no step")
        steps = {
            name: step | _given({"next": self._edges.get(name) or None})
            for name, step in self._steps.items()
        }
        return _given({**self._top, "start": self._edges.get(START), "steps": steps})

    def _run(self, step: str) -> Command:
        if step not in self._functions:
            raise Failure("not_found", f"the graph has no step `{step}` that runs a function")
        return self._functions[step]()


def _given(fields: Mapping[str, object]) -> dict[str, object]:
    return {name: value for name, value in fields.items() if value is not None}


def _text(case: object) -> str:
    value = _json.plain(case)
    return value if isinstance(value, str) else _json.dumps(value)


def _choices(source: str, path: Function | str) -> Sequence[str]:
    hint = None if isinstance(path, str) else get_type_hints(path).get("return")
    if get_origin(hint) is not Literal:
        raise TypeError(
            f"the edge after `{source}` must say where it can lead: "
            "give it a path_map, or give its function a `-> Literal[…]` hint"
        )
    return get_args(hint)
