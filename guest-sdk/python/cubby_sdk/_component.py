"""A component: what its decorators declare, and the exports that are made of that."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Generic, Literal, TypedDict, TypeVar, get_type_hints, overload

from . import _hints, _json
from ._failure import Failure
from ._graph import STEP_NODE, StateGraph
from ._host import host
from ._node import Node, names
from ._schema import schema_of, schema_of_parameters

Config = TypeVar("Config")
F = TypeVar("F", bound=Callable[..., object])
Builder = Callable[[], StateGraph]


class Permissions(TypedDict, total=False):
    net: Sequence[str]
    files: Literal["read", "write"]
    kv: bool
    models: bool
    knowledge: bool
    secrets: Sequence[str]
    reveal: Sequence[str]
    calls: Sequence[str]


@dataclass(frozen=True)
class _Tool:
    function: Callable[..., object]
    parameters: dict[str, _hints.Field]
    entry: dict[str, object]


class Component(Generic[Config]):
    """What a project builds. Its `app.py` has one, called `app`.

    Args:
        name: Dotted words, such as `acme.text`.
        version: A semantic version.
        description: What it is for.
        config: The type of its configuration, or a config schema.
        permissions: What it asks to be granted.
    """

    @overload
    def __init__(
        self,
        name: str,
        version: str,
        *,
        description: str = "",
        config: type[Config],
        permissions: Permissions | None = None,
    ) -> None: ...
    @overload
    def __init__(
        self: "Component[Any]",
        name: str,
        version: str,
        *,
        description: str = "",
        config: Mapping[str, object] | None = None,
        permissions: Permissions | None = None,
    ) -> None: ...
    def __init__(
        self,
        name: str,
        version: str,
        *,
        description: str = "",
        config: Any = None,
        permissions: Permissions | None = None,
    ) -> None:
        self._config = Any if config is None else config
        self._manifest: dict[str, object] = {
            "name": name,
            "version": version,
            "description": description,
            "config": None if config is None else schema_of(config),
            "permissions": permissions,
        }
        self._tools: dict[str, _Tool] = {}
        self._nodes: dict[str, Node] = {}
        self._builder: Builder | None = None

    def config(self) -> Config:
        """The configuration of this call, with its defaults filled."""
        value: Config = _json.loads(
            host().config(), self._config, "the configuration", "invalid_config"
        )
        return value

    @overload
    def tool(self, function: F, /) -> F: ...
    @overload
    def tool(
        self,
        /,
        *,
        name: str | None = None,
        idempotent: bool = False,
        categories: Sequence[str] = (),
    ) -> Callable[[F], F]: ...
    def tool(
        self,
        function: F | None = None,
        /,
        *,
        name: str | None = None,
        idempotent: bool = False,
        categories: Sequence[str] = (),
    ) -> F | Callable[[F], F]:
        """Declares a tool. Its parameters are the fields of its input.

        Args:
            name: The function's own unless given.
            idempotent: Whether its effects may be repeated after a crash.
            categories: Words by which a `toolSelector` can pick it.
        """

        def declare(function: F) -> F:
            own, parameters = self._claim(name or function.__name__), _hints.parameters(function)
            result = get_type_hints(function, include_extras=True).get("return", Any)
            entry = {
                "name": own,
                "description": _hints.documentation(function)[0],
                "input": schema_of_parameters(parameters),
                "output": schema_of(result),
                "idempotent": idempotent,
                "categories": categories,
            }
            self._tools[own] = _Tool(function, parameters, entry)
            return function

        return declare if function is None else declare(function)

    @overload
    def node(self, function: F, /) -> F: ...
    @overload
    def node(self, /, *, name: str) -> Callable[[F], F]: ...
    def node(
        self, function: F | None = None, /, *, name: str | None = None
    ) -> F | Callable[[F], F]:
        """Declares a node that any workflow can use.

        It may take `state` and `input`, and returns a dict of updates, a `Command` or None.
        """

        def declare(function: F) -> F:
            self._nodes[self._claim(name or function.__name__)] = Node(function)
            return function

        return declare if function is None else declare(function)

    @overload
    def workflow(self, function: Builder, /) -> Builder: ...
    @overload
    def workflow(
        self, /, *, input: Any = None, output: Any = None
    ) -> Callable[[Builder], Builder]: ...
    def workflow(
        self, function: Builder | None = None, /, *, input: Any = None, output: Any = None
    ) -> Builder | Callable[[Builder], Builder]:
        """Declares the function that builds the graph.

        It is called again for each step that runs a function, so it must give the same graph for
        the same configuration, and do nothing else.

        Args:
            input: The type of a run's input, or a JSON Schema.
            output: The type of its result, or a JSON Schema.
        """

        def declare(function: Builder) -> Builder:
            if self._builder:
                raise ValueError("a component has one workflow at most")
            self._builder = function
            ends = {"input": input, "output": output}.items()
            self._manifest["workflow"] = {end: schema_of(it) for end, it in ends if it is not None}
            self._manifest["description"] = (
                self._manifest["description"] or _hints.documentation(function)[0]
            )
            return function

        return declare if function is None else declare(function)

    def _claim(self, name: str) -> str:
        if name in self._tools or name in self._nodes or name == STEP_NODE:
            raise ValueError(f"the name `{name}` is taken")
        return name

    def _describe(self) -> str:
        nodes = {name: _hints.documentation(it.function)[0] for name, it in self._nodes.items()}
        if self._builder:
            nodes[STEP_NODE] = "Runs the functions of this component's own graph."
        return _json.dumps_given(
            **self._manifest,
            tools=[tool.entry for tool in self._tools.values()],
            nodes=[{"name": name, "description": about} for name, about in nodes.items()],
        )

    def _call_tool(self, name: str, input: str) -> str:
        if name not in self._tools:
            raise Failure("not_found", f"this component has no tool {name}")
        tool = self._tools[name]
        return _json.dumps(tool.function(**_json.load_arguments(input, tool.parameters)))

    def _run_node(self, name: str) -> str:
        if name == STEP_NODE:
            command = self._graph()._run(host().step())
        elif name in self._nodes:
            command = self._nodes[name].run()
        else:
            raise Failure("not_found", f"this component has no node {name}")
        goto = None if command.goto is None else names(command.goto)
        return _json.dumps_given(update=command.update, next=goto)

    def _build_graph(self) -> str:
        return _json.dumps(self._graph()._document())

    def _graph(self) -> StateGraph:
        if not self._builder:
            raise Failure("not_found", "this component has no function with @app.workflow")
        graph = self._builder()
        if not isinstance(graph, StateGraph):
            raise TypeError(f"{self._builder.__name__} must return its StateGraph")
        return graph
